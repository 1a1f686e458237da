"""Reading the files that users write, and writing ours safely."""

from autode._files.keys import match_keys
from autode._files.mappings import read_mapping
from autode._files.names import checked_name, safe_name
from autode._files.shipped import shipped
from autode._files.stored import (
    FORMAT_VERSION,
    check_format_version,
    dumps,
    json_digest,
    loads,
    read_json,
)
from autode._files.writing import (
    StorageError,
    replacing,
    writable_folder,
    write_json,
    write_table,
    write_text,
)

__all__ = [
    "FORMAT_VERSION",
    "StorageError",
    "check_format_version",
    "checked_name",
    "dumps",
    "json_digest",
    "loads",
    "match_keys",
    "read_json",
    "read_mapping",
    "replacing",
    "safe_name",
    "shipped",
    "writable_folder",
    "write_json",
    "write_table",
    "write_text",
]
