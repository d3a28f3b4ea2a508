"""The keys that make a chain or ring into another network, in a study or beside a file."""

import hashlib
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    model_serializer,
    model_validator,
)

from rimsweep._options import Name
from rimsweep._schema import Integer, Real, Settings
from rimsweep._systems.graph.layout import Edge
from rimsweep._systems.protocol import MAX_MAGNITUDE, Limit

_Size = Annotated[Real, Field(ge=0, le=MAX_MAGNITUDE)]


class _PowerLaw(Settings):
    power_law: Annotated[Real, Field(ge=0, le=100)]


_EDGE: TypeAdapter[Edge] = TypeAdapter(tuple[Integer, Integer, Limit])
_LIST: TypeAdapter[list[float]] = TypeAdapter(list[Limit])


def _edges(given: Any) -> list[Edge]:
    """Check a list of edges, and return it sorted, each from its lower spin and with its J."""
    if not isinstance(given, list | tuple) or not given:
        raise ValueError("expected a list of edges, such as [[1, 2], [1, 3, 0.5]]")
    found: dict[tuple[int, int], float] = {}
    for item in given:
        if not isinstance(item, list | tuple) or len(item) not in (2, 3):
            raise ValueError(f"an edge is two spins and perhaps J, as [1, 3, 0.5], got {item!r}")
        i, j, strength = _EDGE.validate_python([*item, 1.0][:3])
        if min(i, j) < 1:
            raise ValueError(f"the edge {[i, j]} is to a missing spin; count them from 1")
        if i == j:
            raise ValueError(f"the edge {[i, j]} joins a spin to itself; drop it")
        if (pair := (min(i, j), max(i, j))) in found:
            raise ValueError(f"the edge {[i, j]} is given twice; list each pair once")
        found[pair] = strength + 0.0
    return [(*pair, found[pair]) for pair in sorted(found)]


def _couplings(given: Any) -> list[float] | dict[str, float]:
    if isinstance(given, dict):
        return _PowerLaw.model_validate(given).model_dump()
    if not isinstance(given, list | tuple):
        raise ValueError("expected one for each link, as [1, 0.5, 1], or {power_law: 3}")
    return _LIST.validate_python(given)


_AS_IT_IS = PlainSerializer(lambda value: value)


class Wiring(Settings):
    """The keys by which a network differs from the paper's chains and rings."""

    name: Name | None = None
    """What tables call the network in the column `system`, in place of a description."""
    edges: Annotated[list[Edge], PlainValidator(_edges), _AS_IT_IS] | None = None
    """Any graph, as pairs of spins from 1, each with its J if that is not 1: `[1, 3, 0.5]`."""
    couplings: Annotated[Any, PlainValidator(_couplings), _AS_IT_IS] | None = None
    """A J for each link of a chain or ring; or `{power_law: p}`, for 1/distance^p between all
    pairs."""
    anisotropy: Limit = 0.0
    """κ in J·(XX + YY + κ·ZZ)/2."""
    window: _Size = 0.0
    """The width of the readout window, centred on the time, over which the fidelity is averaged."""
    jitter: _Size = 0.0
    """The size of one more noise term, `time`, as a multiple of σ."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.edges is not None and self.couplings is not None:
            raise ValueError("`couplings` is for chains and rings; give each of the `edges` its J")
        return self

    @property
    def _given(self) -> dict[str, Any]:
        own = ((key, getattr(self, key), field) for key, field in Wiring.model_fields.items())
        return {key: value for key, value, field in own if value != field.default}

    @model_serializer(mode="wrap")
    def _only_what_is_given(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unused = Wiring.model_fields.keys() - self._given.keys()
        return {key: value for key, value in dump(self).items() if key not in unused}

    @property
    def title(self) -> str:
        """The network's name, or else its description. It is empty for a plain chain or ring."""
        parts = []
        for key, value in self._given.items():
            if isinstance(value, list):
                parts.append(f"{key} {hashlib.sha256(repr(value).encode()).hexdigest()[:6]}")
            elif isinstance(value, dict):
                parts.append(f"power law {value['power_law']:.12g}")
            elif key != "name":
                parts.append(f"{key} {value:.12g}")
        return self.name or ", ".join(parts)

    def layout_keys(self, spins: int, topology: str) -> dict[str, Any]:
        """Return the fields of a `Layout` that these keys give to a chain or ring."""
        sizes = {key: getattr(self, key) + 0.0 for key in ("anisotropy", "window", "jitter")}
        if self.edges:
            if topology == "ring":
                raise ValueError("the `edges` are the whole network; drop the topology ring")
            return sizes | {"topology": "graph", "links": tuple(self.edges)}
        count = spins - (topology != "ring")
        strengths = self.couplings if isinstance(self.couplings, list) else [1.0] * count
        if len(strengths) != count:
            raise ValueError(
                f"a {topology} of {spins} spins has {count} links, and `couplings` has "
                f"{len(strengths)}; give one for each"
            )
        links = tuple((k, k % spins + 1, strength) for k, strength in enumerate(strengths, 1))
        law = self.couplings if isinstance(self.couplings, dict) else {}
        return sizes | law | {"topology": topology, "links": links}
