# Build from the root of the checkout: docker build -f deploy/Dockerfile -t dmspflow .
FROM python:3.11-slim

ENV PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false \
    GX_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1

COPY . /source
RUN pip install --no-cache-dir -c /source/constraints.txt /source \
    && useradd --create-home dmspflow \
    && install -d -o dmspflow /data

USER dmspflow
WORKDIR /home/dmspflow
COPY --chown=dmspflow deploy/prefect.yaml deploy/register.py ./
CMD ["dmspflow", "--help"]
