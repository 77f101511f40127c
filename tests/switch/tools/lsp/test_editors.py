"""The manual's lines for Neovim, in a real one; and the VS Code extension's list of keywords."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from interpreter.syntax.lexer import KEYWORDS
from tests.support.paths import ROOT
from tests.support.programs import source

SESSION = """
local function errors() return vim.diagnostic.get(0, { severity = 1 }) end
vim.wait(60000, function() return #errors() > 0 end)
local found = errors()[1]
local line = vim.api.nvim_buf_get_lines(0, found.lnum, found.lnum + 1, true)[1]
vim.api.nvim_buf_set_text(0, found.lnum, found.end_col - 4, found.lnum, found.end_col, { "ttl" })
local cleared = vim.wait(60000, function() return #errors() == 0 end)
vim.api.nvim_win_set_cursor(0, { found.lnum + 1, found.end_col - 3 })
local place = vim.lsp.util.make_position_params(0, "utf-16")
local _, answer = next(vim.lsp.buf_request_sync(0, "textDocument/hover", place, 60000))
io.stdout:write(vim.json.encode({
  marked = line:sub(found.col + 1, found.end_col),
  cleared = cleared,
  hover = answer.result.contents.value,
}))
"""


@pytest.mark.skipif(not shutil.which("nvim"), reason="Neovim is not installed")
def test_neovim(tmp_path):
    [lines] = re.findall(r"```lua\n(.*?)```", (ROOT / "docs/editors.md").read_text(), re.DOTALL)
    (tmp_path / "init.lua").write_text(lines)
    (tmp_path / "session.lua").write_text(SESSION)
    program = source("/* é😀 */\th.d.tttl = 1;", fields="bit<8> a; bit<8> ttl;")
    (tmp_path / "lab.p4").write_text(program)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        ["nvim", "--headless", "-n", "-u", "init.lua", "lab.p4", "+luafile session.lua", "+qa!"],
        cwd=tmp_path,
        env={"PATH": path, "HOME": str(tmp_path), "LANG": "C.UTF-8"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.stdout, done.stderr
    seen = json.loads(done.stdout)
    assert (seen["marked"], seen["cleared"]) == ("h.d.tttl", True)
    assert "at bit offset 8 (byte 1)" in seen["hover"]


def test_vs_code_highlights_every_keyword():
    grammar = json.loads((ROOT / "editors/vscode/syntaxes/p4.tmLanguage.json").read_text())
    patterns = [rule["match"] for rule in grammar["patterns"] if "match" in rule]
    plain = [
        word for word in KEYWORDS if not any(re.match(each, f"{word} = 1") for each in patterns)
    ]
    assert plain == []
