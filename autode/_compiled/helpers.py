"""Helpers, which are plain functions that kernels can call, and the compiler for both.

Left to itself, numba optimises every helper twice, makes machine code of it, and then does so again
in each caller. That doubles the time to compile, so our compiler leaves that work out.
"""

import copy
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, overload

from llvmlite import binding as llvm
from numba import config, types
from numba.core import codegen, compiler, registry, targetconfig, typed_passes, untyped_passes
from numba.core.typing import templates
from numba.extending import lower_builtin

from autode._compiled.lowering import DirectLowering, inline_type

_NEEDLESS = {
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteSemanticConstants,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    untyped_passes.DeadBranchPrune,
    untyped_passes.RewriteDynamicRaises,
    typed_passes.InlineOverloads,
    typed_passes.IRLegalization,  # it says where to release each variable
    typed_passes.NopythonRewrites,
    typed_passes.NoPythonSupportedFeatureValidation,
    typed_passes.DumpParforDiagnostics,
}


class _Flags(compiler.Flags):
    """Flags that are quick to hash and compare, which numba does for every overload it tries."""

    def __hash__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


@cache
def _remembering(context: Any) -> Any:
    """numba's typing context, but it works out each call's type once rather than in every pass."""
    copied, known = copy.copy(context), {}

    def resolve(function: Any, kinds: Any, keywords: Any) -> Any:
        if keywords or isinstance(function, str):  # whose arguments are values
            return context.resolve_function_type(function, kinds, keywords)
        if result := inline_type(function, kinds):
            return templates.signature(result, *kinds)
        key = function, tuple(kinds), targetconfig.ConfigStack.top_or_none()
        if key not in known:
            known[key] = context.resolve_function_type(function, kinds, keywords)
        return known[key]

    copied.resolve_function_type = resolve
    return copied


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Loops are not unrolled. That would nearly double LLVM's time, for no gain in speed."""
        options = llvm.create_pipeline_tuning_options(speed_level=config.OPT)
        options.loop_unrolling = options.loop_interleaving = False
        options.loop_vectorization, options.slp_vectorization = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """A helper's code. It is linked into its caller with its callees, and optimised only there."""

    def finalize(self) -> None:
        self._finalized = True


class KernelCompiler(compiler.CompilerBase):
    library_class: type = _KernelLibrary

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags = _Flags(self.state.flags)
        self.state.typingctx = _remembering(self.state.typingctx)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [
            (DirectLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step not in _NEEDLESS
        ]
        manager.finalize()
        return [manager]


class HelperCompiler(KernelCompiler):
    library_class = _HelperLibrary


Function = TypeVar("Function", bound=Callable[..., Any])

_DEFAULTS = {"_nrt": False, "error_model": "numpy", "fastmath": False, "forceinline": True}


@overload
def helper(function: Function, /) -> Function: ...
@overload
def helper(**options: Any) -> Callable[[Function], Function]: ...
def helper(function: Any = None, /, **options: Any) -> Any:
    """Let kernels call a function, with positional arguments. From Python it stays as it is.

    A helper cannot allocate, which also spares it all reference counting.
    """
    if function is None:
        return partial(helper, **options)
    function.targetoptions = _DEFAULTS | options  # read by the cache's digest

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, kinds: tuple[Any, ...], keywords: Any) -> Any:
            return _compiled(function, tuple(map(types.unliteral, kinds))).signature

    templates.infer_global(function, types.Function(Template))

    @lower_builtin(function, types.VarArg(types.Any))
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = _compiled(function, signature.args)
        context.add_linking_libs([result.library, *result.library._linking_libraries])
        return context.call_internal(builder, result.fndesc, signature, values)

    return function


@cache
def _compiled(function: Any, kinds: tuple[Any, ...]) -> Any:
    target, flags = registry.cpu_target, compiler.Flags()
    target.options.parse_as_flags(flags, function.targetoptions | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    contexts = target.typing_context, target.target_context
    return compiler.compile_extra(
        *contexts, function, kinds, None, flags, {}, pipeline_class=HelperCompiler
    )
