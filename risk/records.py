"""What every method shares: frozen results that round-trip through JSON, settings, and its error."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

Sign = Literal["+", "-", "any"]
"""An expected effect on defaults."""


def _frozen_array(values: Any) -> NDArray[np.float64]:
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


Vector = Annotated[
    NDArray[np.float64], PlainValidator(_frozen_array), PlainSerializer(np.ndarray.tolist, when_used="json")
]
Matrix = Vector


class ModelError(ValueError):
    """The data cannot support the method. The message names the cause and a remedy."""


class Record(BaseModel):
    """A frozen result. It holds no training rows, so it is safe to store."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings", defer_build=True)

    def __eq__(self, other: object) -> bool:
        # Arrays have no single truth value, and NaN must equal itself here.
        return isinstance(other, type(self)) and self.model_dump_json() == other.model_dump_json()

    def __repr__(self) -> str:
        """A notebook shows this, so a result that prints readably shows the same."""
        return super().__repr__() if type(self).__str__ is BaseModel.__str__ else str(self)

    def __hash__(self) -> int:
        return hash(self.model_dump_json())


class Settings(BaseModel):
    """Choices with defaults. The docstring under each field is its entry in the configuration reference."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )
