"""Running pandera so that nothing in the environment can switch its checks off."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def every_check() -> Iterator[None]:
    """Overrules PANDERA_VALIDATION_ENABLED and PANDERA_VALIDATION_DEPTH, which another program may have set."""
    from pandera.config import ValidationDepth, config_context, get_config_global, set_config

    if get_config_global().use_narwhals_backend:
        # That backend does not say which rows fail, and cannot be switched off for one call.
        set_config(use_narwhals_backend=False)
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        yield
