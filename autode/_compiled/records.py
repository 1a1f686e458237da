"""Typed records that Python and compiled code share.

A record is a block of machine words, and compiled code gets a pointer to it: one word, where a
tuple of twenty arrays would take 140. Its class declares the fields, as a dataclass does.
The first half of this file teaches numba to read a record, and the second builds one in Python.
"""

import ctypes
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, reduce
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    NamedTuple,
    dataclass_transform,
    get_args,
)

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import NativeValue, infer_getattr, intrinsic, models, register_model, unbox

from autode._compiled.calls import emit_call
from autode._compiled.kernel import GENERATOR
from autode._compiled.lowering import DATA, ITEMS, MEMINFO, SHAPE
from autode._errors import normal_form

_WORD = ir.IntType(64)


class Field(NamedTuple):
    """A path lists word numbers. Each but the last holds the address of the next record."""

    type: Any
    path: tuple[int, ...]
    rows: tuple[int, ...] = ()  # the path to an array's visible number of rows


class Method(NamedTuple):
    """A kernel that takes the record first. Whole numbers that a call leaves out are zero."""

    address: tuple[int, ...]  # the path to it
    arguments: tuple[Any, ...]


@cache
def name_code(name: str) -> int:
    """What a method receives for a literal text in place of a whole number. It is below -1."""
    return -2 - zlib.crc32(normal_form(name).encode())


class RecordType(types.Type):
    def __init__(
        self,
        label: str,
        fields: Mapping[str, Field],
        methods: Mapping[str, Method] | None = None,
        *,
        assignable: bool = True,
    ) -> None:
        self.fields, self.methods, self.assignable = dict(fields), dict(methods or {}), assignable
        # Cached code is looked up by the name, so it must change when the layout does.
        layout = zlib.crc32(f"{self.fields}{self.methods}".encode())
        super().__init__(name=f"{label}_{layout:08x}")


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RecordType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(RecordType)
def _unbox(kind: RecordType, record: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(record, "_address")
    address = c.pyapi.long_as_longlong(number)
    c.pyapi.decref(number)
    return NativeValue(c.builder.inttoptr(address, _WORD.as_pointer()), c.pyapi.c_api_error())


@infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        if name in record.methods:
            return types.BoundFunction(_method_template(name), record)
        return record.fields[name].type if name in record.fields else None


def _fits(given: Any, wanted: Any) -> bool:
    if wanted == types.int64:
        return isinstance(given, types.Number | types.StringLiteral)
    return isinstance(given, types.Array) and given.copy(readonly=False) == wanted


@cache
def _method_template(name: str) -> type:
    def generic(self: Any, given: tuple[Any, ...], keywords: Any) -> Any:
        wanted = self.this.methods[name].arguments
        fitting = all(map(_fits, given, wanted)) and set(wanted[len(given) :]) <= {types.int64}
        if fitting and len(given) <= len(wanted) and not keywords:
            return templates.signature(types.none, *given, recvr=self.this)
        return None

    members = {"key": f"record.{name}", "generic": generic, "prefer_literal": True}
    return type("Template", (templates.AbstractTemplate,), members)


def define_method(name: str) -> None:
    """Let compiled code call methods of this name. It is needed once for each name."""

    @imputils.lower_builtin(f"record.{name}", RecordType, types.VarArg(types.Any))
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        record, *given = signature.args
        address, wanted = record.methods[name]
        arguments = [
            _WORD(name_code(kind.literal_value))
            if isinstance(kind, types.StringLiteral)
            else context.cast(builder, value, kind, to)
            for value, kind, to in zip(values[1:], given, wanted, strict=False)
        ]
        arguments += [_WORD(0)] * (len(wanted) - len(given))
        target = builder.load(_place(builder, values[0], address))
        return emit_call(context, builder, target, (record, *wanted), [values[0], *arguments])


def _unchanging(builder: Any, place: Any, kind: Any) -> Any:
    """Load a value, and tell LLVM that no write to an array can change it."""
    value = builder.load(builder.bitcast(place, kind.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _place(builder: Any, record: Any, path: tuple[int, ...]) -> Any:
    for word in path[:-1]:
        record = _unchanging(builder, builder.gep(record, [_WORD(word)]), _WORD.as_pointer())
    return builder.gep(record, [_WORD(path[-1])])


@imputils.lower_getattr_generic(RecordType)
def _load(context: Any, builder: Any, record: RecordType, pointer: Any, name: str) -> Any:
    kind, path, count = record.fields[name]
    place, form = _place(builder, pointer, path), context.get_value_type(kind)
    if isinstance(kind, types.Boolean):
        return builder.trunc(builder.load(place), form)
    if isinstance(kind, types.Number):
        return builder.load(builder.bitcast(place, form.as_pointer()))
    value = _unchanging(builder, place, form)
    if isinstance(kind, types.Array):  # a null that LLVM can see spares all reference counting
        value = builder.insert_value(value, form.elements[MEMINFO](None), MEMINFO)
    if count:
        items = builder.load(_place(builder, pointer, count))
        value = builder.insert_value(value, items, [SHAPE, 0])
        for axis in range(1, kind.ndim):
            items = builder.mul(items, builder.extract_value(value, [SHAPE, axis]))
        value = builder.insert_value(value, items, ITEMS)
    return value


@imputils.lower_setattr_generic(RecordType)
def _store(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    record, given = signature.args
    kind, path, _ = record.fields[name]
    if not record.assignable:
        raise TypeError(f"{name} cannot be assigned. Write into an array, as in {name}[:] = ...")
    value = context.cast(builder, values[1], given, kind)
    if isinstance(kind, types.Boolean):
        value = builder.zext(value, _WORD)
    builder.store(value, builder.bitcast(_place(builder, values[0], path), value.type.as_pointer()))


def finder(record: RecordType) -> Callable[[int], Any]:
    """Make the function that turns a record's address into the record. Compiled callers only."""

    @intrinsic
    def find(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], _WORD.as_pointer())

        return record(types.int64), generate

    find.targetoptions = {"type": record.name}  # for the cache's digest
    return find


@intrinsic
def words_at(typing_context: Any, address: Any, count: Any) -> Any:
    """The memory at an address, as a vector of whole numbers. Compiled callers only."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.make_array(signature.return_type)(context, builder)
        data = builder.inttoptr(values[0], _WORD.as_pointer())
        shape, strides = (cgutils.pack_array(builder, [each]) for each in (values[1], _WORD(8)))
        context.populate_array(
            vector, data=data, shape=shape, strides=strides, itemsize=_WORD(8), meminfo=None
        )
        return vector._getvalue()

    return types.int64[::1](types.int64, types.int64), generate


Vector = Annotated[np.ndarray, types.float64[::1]]
Matrix = Annotated[np.ndarray, types.float64[:, ::1]]
Indices = Annotated[np.ndarray, types.int64[::1]]
IndexTable = Annotated[np.ndarray, types.int64[:, ::1]]
Flags = Annotated[np.ndarray, types.boolean[::1]]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_GENERATOR_WORDS = 9
_window_on: Any = (ctypes.c_char * 0).from_buffer

NO_NUMBERS = np.zeros(0)  # an empty vector of any type, at no cost


def rows(count: str) -> Any:
    """As an array's default: only as many rows are visible as this field, or dotted path, says."""
    return _Rows(count)


class _Rows:
    def __init__(self, count: str) -> None:
        self.path = count.split(".")

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, record: Any, owner: type | None = None) -> Any:
        if record is None:
            return self
        return record._whole[self._name][: reduce(getattr, self.path, record)]


def _scalar(word: int, kind: type) -> property:
    def assign(record: Any, value: Any) -> None:
        (record._reals if kind is float else record._integers)[word] = kind(value)

    readers = {
        float: lambda record: record._reals[word],
        int: lambda record: record._integers[word],
        bool: lambda record: record._integers[word] != 0,
    }
    return property(readers[kind], assign)


def _array_words(array: np.ndarray) -> tuple[int, ...]:
    """numba's own layout of an array, with no owner: the record keeps it alive."""
    if array is NO_NUMBERS:
        return 0, 0, 0, 8, 0, 0, 8
    try:
        data = ctypes.addressof(_window_on(array))  # a third of the cost of the other way
    except TypeError:  # it is read-only
        data = array.ctypes.data
    return (0, 0, array.size, array.itemsize, data) + array.shape + array.strides  # noqa: RUF005


def _generator_words(rng: np.random.Generator) -> tuple[int, ...]:
    address = _capsule_pointer(rng.bit_generator.capsule, b"BitGenerator")
    state, next_uint64, next_uint32, next_double = (ctypes.c_int64 * 4).from_address(address)
    return 0, state, state, next_uint64, next_uint32, next_double, address, 0, 0


_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _typed(annotation: Any) -> tuple[Any, str, Any]:
    """The numba type, the `struct` format, and what turns a value into its words."""
    if annotation in _SCALARS:
        return _SCALARS[annotation], "d" if annotation is float else "q", None
    if annotation is np.random.Generator:
        return GENERATOR, "q" * _GENERATOR_WORDS, _generator_words
    if isinstance(annotation, type):
        return annotation._type, "q", lambda record: (record._address,)  # type: ignore[attr-defined]
    kind = get_args(annotation)[1]
    if isinstance(kind, types.UniTuple):
        return kind, ("d" if kind.dtype == types.float64 else "q") * kind.count, tuple
    return kind, "q" * (5 + 2 * kind.ndim), _array_words


@dataclass_transform(kw_only_default=True, eq_default=False)
class Record:
    """The base of all records. Their numbers can be assigned, but their arrays are fixed.

    Arrays must be C-contiguous. As in a named tuple, an underscore keeps the record's own names
    apart from its fields.
    """

    _type: ClassVar[RecordType]
    _plan: ClassVar[list[tuple[str, Any, Any]]]
    _packer: ClassVar[struct.Struct]
    if TYPE_CHECKING:

        @property
        def _address(self) -> int: ...
        @property
        def _whole(self) -> dict[str, Any]: ...  # arrays with all their rows

    def __init_subclass__(cls) -> None:
        fields: dict[str, Field] = {}
        cls._plan, form = [], ""
        for name, annotation in cls.__annotations__.items():
            kind, letters, to_words = _typed(annotation)
            default = vars(cls).get(name)
            count = _path(fields, default.path) if isinstance(default, _Rows) else ()
            fields[name] = Field(kind, (len(form),), count)
            if to_words is None:
                setattr(cls, name, _scalar(len(form), annotation))
            cls._plan.append((name, to_words, default))
            form += letters
        cls._packer = struct.Struct(form)
        cls._type = RecordType(cls.__name__, fields)

    def __init__(self, **values: Any) -> None:
        words: list[Any] = []
        own = vars(self)
        own["_whole"] = whole = {}
        for name, to_words, default in self._plan:
            if to_words is None:
                words.append(values.get(name, default))
            else:
                whole[name] = value = values[name]
                if default is None:
                    own[name] = value
                words += to_words(value)
        block = bytearray(self._packer.pack(*words))
        own["_integers"], own["_reals"] = memoryview(block).cast("q"), memoryview(block).cast("d")
        own["_address"] = ctypes.addressof(_window_on(block))

    def _spans(self, names: Iterable[str]) -> Iterator[tuple[int, int]]:
        """The address and the number of words of each of these numbers and arrays."""
        for name in names:
            words, first = vars(self)["_integers"], self._type.fields[name].path[0]
            if name in self._whole:
                yield words[first + DATA], words[first + ITEMS]
            else:
                yield self._address + 8 * first, 1

    @classmethod
    def _field(cls, path: str) -> Field:
        """The field at a dotted path, as seen from this record."""
        *through, last = path.split(".")
        owner = reduce(lambda kind, name: kind.fields[name].type, through, cls._type)
        kind, word, count = owner.fields[last]
        prefix = _path(cls._type.fields, through)
        return Field(kind, prefix + word, count and prefix + count)

    def _contents(self) -> Iterator[tuple[str, Any]]:
        """Each number and each array, by name."""
        for name, field in self._type.fields.items():
            if isinstance(field.type, types.Number | types.Boolean | types.Array):
                yield name, getattr(self, name)


def _path(fields: dict[str, Field], names: list[str]) -> tuple[int, ...]:
    words: tuple[int, ...] = ()
    for name in names:
        words += fields[name].path
        fields = getattr(fields[name].type, "fields", {})
    return words
