"""PETSc's own parser is the judge of what an options file means."""

import json
import random
from pathlib import Path

import pytest

from tbsolve.inputs.options.reader import collect
from tbsolve.runtime import stack

NAMES = ("a", "b", "Lmax", "k_2", "short")
VALUES = ("1", "-2.5e-3", "-inf", "x", "1,-2", "a:b", "bob's", "${PLACE}", "50%", "no", "a=b")
PREFIXES = ("p_", "Q_", "k_")


class Files:
    """Writes random options files that PETSc accepts, and that include each other."""

    def __init__(self, seed):
        self.random, self.count, self.anchors = random.Random(seed), 0, []
        self.pick = self.random.choice

    def some(self, make, most=4):
        return [make() for _ in range(self.random.randint(0, most))]

    def save(self, text, suffix):
        self.count += 1
        name = f"f{self.count}{suffix}"
        Path("in", name).write_bytes(text.replace("\n", self.pick(("\n", "\r\n"))).encode())
        return self.pick(("in/", "${PLACE}/", "${WORKINGDIRECTORY}/in/", "in\\")) + name

    def include(self, depth):
        kind = self.pick(("text", "text", "text", "yaml", "json", "marked", "forced", "option"))
        if kind == "text":
            return "-options_file " + self.save(self.lines(depth), ".opts")
        if kind == "json":
            text = json.dumps(self.tree(2), indent=self.pick((None, 2, "\t")))
            return "-options_file " + self.save(text, ".json")
        text = self.document(depth)
        if kind == "marked":
            return "-options_file " + self.save(self.pick(("", "%YAML 1.1\n")) + "---\n" + text, "")
        if kind == "forced":
            return f"-options_file {self.save(text, '.txt')}:yaml"
        if kind == "option":
            return "-options_file_yaml " + self.save(text, ".txt")
        return "-options_file " + self.save(text, self.pick((".yaml", ".yml")))

    def lines(self, depth):
        return "".join(self.some(lambda: self.line(depth) + self.pick(("\n", " # note\n")), 6))

    def line(self, depth):
        name, kind = self.pick(NAMES), self.random.randrange(9 if depth else 6)
        if kind == 0:
            new = self.pick(("", "p_")) + name
            return f"{self.pick(('alias', 'ALIAS'))} -{new} -{self.pick(NAMES)}"
        if kind == 1:
            return self.pick((f"-{name}", "", f'-{name} "two !words"'))
        if kind < 6:
            return self.pick(("", "  ")) + f"-{name}" + self.pick(" \t") + self.pick(VALUES)
        if kind == 6:
            return f"-prefix_push {self.pick(PREFIXES)}\n{self.lines(depth - 1)}-prefix_pop"
        return self.include(depth - 1)

    def tree(self, depth):
        def value():
            simple = self.pick((self.pick(VALUES), 3, -0.5, True, None, [1, "x"], []))
            return self.tree(depth - 1) if depth and self.random.random() < 0.4 else simple

        return dict(self.some(lambda: (self.pick(NAMES), value())))

    def document(self, depth):
        outer, texts = self.anchors, []
        for _ in range(self.pick((1, 1, 2))):
            self.anchors = []
            texts.append("\n".join(self.some(lambda: self.entry(depth, 2))) + "\n")
        self.anchors = outer
        return "---\n".join(texts) if texts[0].strip() else texts[-1]

    def mapping(self, depth, levels):
        text = "{" + ", ".join(self.some(lambda: self.entry(depth, levels - 1), 3)) + "}"
        self.count += 1
        self.anchors.append(f"n{self.count}")
        return f"&{self.anchors[-1]} {text}"

    def entry(self, depth, levels):
        name, kind = self.pick(NAMES), self.random.randrange(9 if levels else 4)
        if kind == 0 and self.anchors:
            one, other = self.pick(self.anchors), self.pick(self.anchors)
            return self.pick((f"<<: *{one} ", f"<<: [*{one} , *{other} ]", f"{name}: *{one} "))
        if kind == 1 and depth:
            return f"$$: !include '{self.save(self.document(depth - 1), '.inc')}'"
        if kind < 4:
            return f"{name}: {json.dumps(self.pick((*VALUES, '', 4, [1, '', -2])))}"
        if kind == 4:
            items = ("x", "''", "{a: 1}", "{b: {a: 2}}", "{$$x: 3}", "{}")
            return f"{name}: [{', '.join(self.some(lambda: self.pick(items)))}]"
        return f"{self.pick((name, name, '$$', '$$spare'))}: {self.mapping(depth, levels)}"


@pytest.mark.parametrize("batch", range(4))
def test_generated_files_mean_what_they_mean_to_petsc(tmp_path, monkeypatch, batch):
    stack.start_petsc()
    from petsc4py import PETSc

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PLACE", "in")
    for variable in ("PETSC_OPTIONS", "PETSC_OPTIONS_YAML"):
        monkeypatch.delenv(variable, raising=False)
    Path("in").mkdir()
    for seed in range(100 * batch, 100 * batch + 100):
        files = Files(seed)
        line = f"{files.include(2)} -prefix_push p_ {files.include(2)} -prefix_pop -short 7"
        judge = PETSc.Options().create()
        judge.insertString(line)
        theirs = {name.lower(): judge.getString(name, "") for name in judge.getAll()}
        judge.destroy()
        ours = collect(["-skip_petscrc", *line.split()])
        del ours["skip_petscrc"]
        assert {name: option.value for name, option in ours.items()} == theirs, (seed, line)
