"""Compiling JAX functions so that one program serves other data and other priors."""

import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import jax
import numpy as np
from jax.extend import core


class Compiled:
    """``function`` for arguments shaped like ``examples``. It returns NumPy arrays.

    A model's functions hold times, wavelengths and the bounds of priors as constants, and
    ``jax.jit`` would write those into the program. Here they become arguments. So the program
    depends only on the structure and the shapes, and is found in the caches for other data too.

    Args:
        transform: Turns the function into the one to compile, such as its gradient. It is applied
            only if no equal program is known, so equal transforms must compare as equal.
        hasty: Whether to compile it `hastily`.
    """

    def __init__(
        self, function: Callable, *examples: Any, transform: Any = None, hasty: bool = False
    ) -> None:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
        graph, constants = _without_literals(traced)
        # Every argument lengthens a call, so the hundreds of single numbers travel as one.
        is_number = [own.shape == () and own.dtype == float for own in constants]
        numbers = np.array([own for own, is_so in zip(constants, is_number, strict=True) if is_so])
        arrays = [own for own, is_so in zip(constants, is_number, strict=True) if not is_so]
        self._constants, outputs = jax.device_put((numbers, arrays)), jax.tree.structure(shapes)

        def program(packed: tuple, *arguments: Any) -> Any:
            numbers, arrays = map(iter, packed)
            constants = [next(numbers if is_so else arrays) for is_so in is_number]
            flat = core.jaxpr_as_fun(core.ClosedJaxpr(graph, constants))

            def original(*given: Any) -> Any:
                return jax.tree.unflatten(outputs, flat(*jax.tree.leaves(given)))

            return (transform(original) if transform else original)(*arguments)

        known = _known_as((tuple(_fingerprint(graph)), outputs, transform, hasty))
        if not known:
            known.append(_jit(program, hasty))
        self._program, self._hasty = known[0], hasty

    def __call__(self, *arguments: Any) -> Any:
        return jax.tree.map(np.asarray, self._program(self._constants, *arguments))

    def with_pull_back(self, *arguments: Any) -> tuple[Any, Callable]:
        """Call a program that ends in ``jax.vjp``. Its pull-back is compiled too."""
        values, pull_back = self._program(self._constants, *arguments)
        apply = functools.partial(_applying(self._hasty), pull_back)
        return jax.tree.map(np.asarray, values), lambda by_values: np.asarray(apply(by_values))


def hastily(function: Callable) -> Callable:
    """Like ``jax.jit``, but it compiles in a third of the time, and runs a few times slower."""
    return jax.jit(function, compiler_options={"xla_backend_optimization_level": 0})


@functools.cache
def _applying(hasty: bool) -> Callable:
    return _jit(lambda pull_back, by_values: pull_back(by_values)[0], hasty)


def _jit(function: Callable, hasty: bool) -> Callable:
    return hastily(function) if hasty else jax.jit(function)


@functools.lru_cache(maxsize=128)
def _known_as(key: Hashable) -> list:
    """Return the list that holds the program with this key, once there is one."""
    return []


def _without_literals(traced: Any) -> tuple[Any, list[np.ndarray]]:
    """Return the graph with a variable in place of each real number, and all its constants."""
    variables, constants = list(traced.jaxpr.constvars), [np.asarray(x) for x in traced.consts]

    def replaced(operand: Any) -> Any:
        if (
            not isinstance(operand, core.Literal)
            or getattr(operand.aval, "dtype", None) != np.float64
        ):
            return operand
        variables.append(core.Var(operand.aval))
        constants.append(np.asarray(operand.val, dtype=float))
        return variables[-1]

    steps = [step.replace(invars=[replaced(x) for x in step.invars]) for step in traced.jaxpr.eqns]
    return traced.jaxpr.replace(constvars=variables, eqns=steps), constants


def _fingerprint(graph: Any) -> Iterator[Hashable]:
    """Yield all that decides what a graph computes, down to the constants of those within it."""
    numbers: dict[Any, int] = {}

    def named(x: Any) -> Hashable:
        if isinstance(x, core.Literal):
            return x.aval, np.asarray(x.val).tobytes()
        return x.aval, numbers.setdefault(x, len(numbers))

    yield from map(named, [*graph.constvars, *graph.invars])
    for step in graph.eqns:
        yield step.primitive, *map(named, [*step.invars, *step.outvars])
        for setting in step.params.values():
            for item in setting if isinstance(setting, tuple) else [setting]:
                if hasattr(item, "eqns"):
                    yield from (np.asarray(x).tobytes() for x in getattr(item, "consts", ()))
                    yield from _fingerprint(getattr(item, "jaxpr", item))
                elif not hasattr(item, "call_wrapped"):  # the rule of a custom derivative
                    yield item
    yield from map(named, graph.outvars)
