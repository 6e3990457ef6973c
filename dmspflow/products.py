"""Every format, product and table that dmspflow knows, by name."""

from collections.abc import Iterable

from dmspflow.errors import UsageError
from dmspflow.formats import registry
from dmspflow.formats.contract import Format, Product
from dmspflow.formats.tables import TableSpec
from dmspflow.legacy.phase1 import lake_format

FORMATS: dict[str, Format] = {format.name: format for format in (*registry.FORMATS, *lake_format.FORMATS)}
PRODUCTS: dict[str, Product] = {product.name: product for format in FORMATS.values() for product in format.products}
TABLES: dict[str, TableSpec] = {table.name: table for product in PRODUCTS.values() for table in product.tables}


def check_products(names: Iterable[str]) -> None:
    for name in names:
        if name not in PRODUCTS:
            raise UsageError(f"{name!r} is not a product: choose from {', '.join(PRODUCTS)}")


def table_named(name: str) -> TableSpec:
    if name not in TABLES:
        raise UsageError(f"{name!r} is not a table: choose from {', '.join(TABLES)}")
    return TABLES[name]
