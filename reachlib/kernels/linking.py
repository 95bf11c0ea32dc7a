"""Kernels that call kernels are optimized and made into machine code once, as a whole.

Numba would give every callee a wrapper for Python, optimize it and make machine code of it, and do the last
two again within each of its callers. That doubles the time of a first run. The classes that are extended here
are not documented, so test a new release of Numba before pyproject.toml admits it.
"""

from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.dispatcher import _FunctionCompiler  # type: ignore[attr-defined]
from numba.core.registry import CPUDispatcher

from reachlib.kernels.cache import KernelCache

# These serve `with`, `isinstance`, unrolling and the fusing of array expressions. Plain loops have none.
_IDLE_PASSES = {
    "WithLifting",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "NopythonRewrites",
}


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Just enough for Numba's pass to see the reference counts that cancel."""
        module.data_layout = self._codegen._data_layout
        builder = self._codegen._pass_builder()
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(module, builder)


class _Bitcode(_Library):
    """A callee with its own callees, which is only ever linked."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _MachineCode(_Library):
    """A kernel that Python calls, and which is never linked."""

    def finalize(self) -> None:
        self._own = {variable.name for variable in self._final_module.global_variables}
        super().finalize()

    def _optimize_final_module(self) -> None:
        """What was linked in becomes private, so that the optimizer may change or drop it.

        `internal` would not do: the loader would offer such a changed function to other code of its name.
        """
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "private"
        for variable in self._final_module.global_variables:
            if variable.linkage == llvm.Linkage.common and variable.name not in self._own:
                variable.linkage = "private"
        super()._optimize_final_module()

    def serialize_using_object_code(self) -> tuple[str, str, tuple[bytes, bytes]]:
        """Loading needs only the names from the bitcode, and would spend most of its time on the rest."""
        names = [f.name for f in self.get_defined_functions() if f.linkage == llvm.Linkage.external]
        stubs = llvm.parse_assembly("\n".join(f'define void @"{name}"() {{ ret void }}' for name in names))
        return self.name, "object", (self._get_compiled_object(), stubs.as_bitcode())


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper
        kind = _Bitcode if state.flags.no_compile else _MachineCode
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (manager,) = super().define_pipelines()
        manager.passes = [(step, text) for step, text in manager.passes if step.__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


class _Callee(CPUDispatcher):  # type: ignore[misc]
    def add_overload(self, compiled: Any) -> None:
        """Callers find the code by its entry point, which can be any object."""
        compiled = compiled._replace(entry_point=compiled.fndesc)
        self.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled


class _BitcodeCache(KernelCache):
    suffix = "bitcode"

    def packed(self, compiled: Any) -> Any:
        compiled.fndesc.typemap = compiled.fndesc.calltypes = None  # large, and only needed for lowering
        return compiled.library._get_module_for_linking().as_bitcode(), compiled.fndesc, compiled.signature

    def unpacked(self, context: Any, code: Any) -> Any:
        bitcode, description, signature = code
        library = _Bitcode(context.codegen(), description.qualname)
        library._shared_module, library._finalized = llvm.parse_bitcode(bitcode), True
        return compiler.compile_result(
            typing_context=context.typing_context,
            target_context=context,
            entry_point=object(),
            library=library,
            fndesc=description,
            signature=signature,
            objectmode=False,
            lifted=(),
        )


class _EntryCompiler(_FunctionCompiler):  # type: ignore[misc]
    """Compiles a call of the kernel, so that its body is translated once for Python and for other kernels."""

    kernel: "Kernel"

    def _get_implementation(self, *_: Any) -> Any:
        name, arguments = self.py_func.__name__, ", ".join(self.pysig.parameters)
        names = {"__name__": self.py_func.__module__, "_body": self.kernel}
        exec(f"def {name}({arguments}): return _body({arguments})", names)
        return names[name]


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """What Python calls, without the GIL. Compiled code that names it calls its `callee`."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options | {"nogil": True})
        self._compiler = _EntryCompiler(function, self.targetdescr, self.targetoptions, {}, _Pipeline)
        self._compiler.kernel = self
        self._cache = KernelCache(function)

    @cached_property
    def callee(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        callee = _Callee(self.py_func, targetoptions=options, pipeline_class=_Pipeline)
        callee._cache = _BitcodeCache(self.py_func)
        return callee

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.callee)

    def _compilation_chain_init_hook(self) -> None:
        """Numba would search all installed packages for extensions, which no kernel uses."""
