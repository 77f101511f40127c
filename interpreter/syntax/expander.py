"""pcpp's macro expansion and `#if` arithmetic, on our tokens and within our limits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from pcpp.evaluator import Value, p_expression_binop
from pcpp.preprocessor import Preprocessor

from interpreter.diagnostics import NOWHERE, InputError, Span
from interpreter.syntax.limits import MAX_MACRO_DEPTH, MAX_MACRO_WORK, MAX_TOTAL_MACRO_WORK
from interpreter.syntax.scanner import IDENTIFIER, STRING, Macro, Token, scan_fragment, touches

_PCPP_TYPES = {IDENTIFIER: "CPP_ID", STRING: "CPP_STRING", "##": "CPP_DPOUND"}
_SPACE = "CPP_WS"
_CHARACTERS_PER_TOKEN = 16
_BITS = 64


@dataclass
class _Piece:
    """A token as pcpp wants it."""

    type: str
    value: str
    original: Token | None = None
    source: str = ""
    lineno: int = 0

    def __copy__(self) -> _Piece:
        # pcpp copies every token that it touches, and the generic way is slow.
        twin = object.__new__(_Piece)
        twin.__dict__.update(self.__dict__)
        return twin


def _pieces(tokens: Sequence[Token]) -> list[_Piece]:
    pieces = []
    for index, token in enumerate(tokens):
        if index and not touches(tokens[index - 1], token):
            pieces.append(_Piece(_SPACE, " "))
        pieces.append(_Piece(_PCPP_TYPES.get(token.kind, "OTHER"), token.text, token))
    return pieces


class _WholeTokenLexer:
    """Reads the result of `##` by P4's rules, in which `8w1` is one token."""

    def clone(self) -> _WholeTokenLexer:
        return _WholeTokenLexer()

    def input(self, text: str) -> None:
        tokens = scan_fragment(text, NOWHERE)
        pieces = [_Piece(_PCPP_TYPES.get(token.kind, "OTHER"), token.text) for token in tokens]
        self._pieces = iter(pieces or [_Piece(_SPACE, " ")])

    def token(self) -> _Piece | None:
        return next(self._pieces, None)


def _bounded_binary_operation(parts: Any) -> None:
    # pcpp cuts a shift to 64 bits, but only after it has worked it out in full.
    if parts[2] == "<<" and not 0 <= int(Value(parts[3])) <= _BITS:
        parts[3] = Value(_BITS)
    p_expression_binop(parts)


class Expander(Preprocessor):  # type: ignore[misc]
    def __init__(self, defined: Mapping[str, Macro]) -> None:
        super().__init__()
        for production in self.evaluator.parser.productions:
            if production.callable is p_expression_binop:
                production.callable = _bounded_binary_operation
        self.lexer = _WholeTokenLexer()
        self.expand_linemacro = False
        self.macros: dict[str, Any] = {}
        self._defined = defined
        self._taught: dict[str, Macro] = {}
        self._use = Token(IDENTIFIER, "", NOWHERE)
        self._depth = self._work = self._total_work = 0
        self._copies_of_argument = 1

    def expand(self, use: Sequence[Token]) -> list[Token]:
        """Expand a macro's name and its arguments."""
        self._use, self._work = use[0], 0
        arguments = {id(token) for token in use if token.span.line == use[0].span.line}
        tokens = []
        for piece in self.expand_macros(_pieces(use)):
            original = piece.original
            if piece.type == _SPACE or not piece.value:
                continue
            if original is None or original.text != piece.value:
                tokens.extend(scan_fragment(piece.value, use[0].span))
            elif id(original) in arguments:
                tokens.append(original)
            else:
                tokens.append(Token(original.kind, original.text, use[0].span))
        return tokens

    def holds(self, condition: str, span: Span) -> bool:
        try:
            return bool(self.evaluator(condition).value())
        except ZeroDivisionError:
            raise InputError("division by zero in this condition", span) from None
        except Exception:  # pcpp has no exception of its own for a malformed expression
            message = "this condition is not an integer expression of the preprocessor"
            raise InputError(message, span) from None

    def expand_macros(self, tokens: list[_Piece], expanding_from: Sequence[str] = ()) -> Any:
        if self._depth > MAX_MACRO_DEPTH:
            self._refuse(f"nests deeper than the limit of {MAX_MACRO_DEPTH} levels")
        for piece in tokens:
            self._teach(piece.value)
        characters = sum(len(piece.value) for piece in tokens)
        self._charge(1 + len(tokens) + characters // _CHARACTERS_PER_TOKEN)
        copies, self._copies_of_argument = self._copies_of_argument, 1
        self._depth += 1
        expanded = super().expand_macros(tokens, list(expanding_from))
        self._depth -= 1
        self._copies_of_argument = copies
        self._charge(len(expanded) * copies)
        return expanded

    def macro_expand_args(self, macro: Any, args: list[list[_Piece]]) -> Any:
        # An argument is paid for before it is copied, which may be thousands of times.
        uses = Counter(argument for _, argument, _ in macro.patch)
        self._charge(sum(len(args[argument]) * count for argument, count in uses.items()))
        outer, self._copies_of_argument = self._copies_of_argument, max(uses.values(), default=1)
        # An empty argument must still be there for `##` to join.
        filled = [argument or [_Piece("OTHER", "")] for argument in args]
        if macro.variadic and not args[-1]:
            filled[-1] = []
        replacement = super().macro_expand_args(macro, filled)
        self._copies_of_argument = outer
        return replacement

    def on_error(self, file: str, line: int, message: str) -> NoReturn:
        raise InputError(message[0].lower() + message[1:], self._use.span)

    def _teach(self, name: str) -> None:
        """Bring pcpp's idea of one name up to date."""
        macro = self._defined.get(name)
        if macro is self._taught.get(name):
            return
        if macro is None:
            del self._taught[name], self.macros[name]
            return
        self._taught[name] = macro
        name_piece, *rest = _pieces((macro.name, *macro.rest))
        if macro.has_parameters:
            self.define([name_piece, *rest])
            return
        self.define([name_piece, _Piece(_SPACE, " "), *rest])
        if any(token.kind == "##" for token in macro.rest):
            # pcpp joins tokens only in macros with parameters.
            self.define([_Piece("CPP_ID", "#"), _Piece("OTHER", "("), _Piece("OTHER", ")"), *rest])
            self.macros[name].value = super().macro_expand_args(self.macros.pop("#"), [])

    def _charge(self, work: int) -> None:
        self._work += work
        self._total_work += work
        if self._work > MAX_MACRO_WORK:
            self._refuse(f"grows past the limit of {MAX_MACRO_WORK:,} tokens")
        if self._total_work > MAX_TOTAL_MACRO_WORK:
            self._refuse(f"takes all macros past the limit of {MAX_TOTAL_MACRO_WORK:,} tokens")

    def _refuse(self, reason: str) -> NoReturn:
        raise InputError(f"the expansion of macro '{self._use.text}' {reason}", self._use.span)
