from dmspflow.formats.contract import Format

FORMATS: tuple[Format, ...] = ()
