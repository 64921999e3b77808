"""Every example in the README and the manual runs, each page from top to bottom.

A `python` block is run, and so is each `epocpy` command in an `sh` block. A block with a title, such as
`toml title="plan.toml"`, is saved under that name. A `text title="output"` block must have been printed.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import doc_files
from epocpy.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
LINK = re.compile(r'\[([^\]]*)\]\((?!https?:)([^)# ]*)(?:#([^) ]+))?(?: "(\w+)")?\)')
SHOWCASE = ROOT / "docs" / "showcase.md"


def name(page):
    return page.relative_to(ROOT).as_posix()


def read(page):
    return page.read_text("utf-8")


def commands(script):
    for line in re.split(r"\n|&&", script):
        if (words := shlex.split(line, comments=True))[:1] == ["epocpy"]:
            yield words[1:]


def has_examples(page):
    return any(
        kind == "python" or any(commands(code) if kind == "sh" else ())
        for kind, _, code in BLOCK.findall(read(page))
    )


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Do what a page says, and return the names that its examples define."""
    monkeypatch.chdir(tmp_path)
    # Figures are still composed. Making pixels of them is most of the cost, and is tested elsewhere.
    monkeypatch.setattr("epocpy.presentation.page.png", lambda figure, dpi: b"")

    def run(page):
        text, names = read(page), {"__name__": "example"}
        for block in BLOCK.finditer(text):
            kind, title, code = block.groups()
            doc_files.provide(code, tmp_path)
            if title == "output":
                assert code in capsys.readouterr().out
            elif title:
                (tmp_path / title).parent.mkdir(exist_ok=True)
                (tmp_path / title).write_text(code, "utf-8")
            elif kind == "python":
                exec(compile("\n" * text.count("\n", 0, block.start(3)) + code, str(page), "exec"), names)
            for words in commands(code) if kind == "sh" else ():
                with pytest.raises(SystemExit) as stop:
                    main(words)
                assert not stop.value.code, f"epocpy {shlex.join(words)}\n{capsys.readouterr().err}"
        return names

    return run


@pytest.mark.parametrize("page", [p for p in PAGES if has_examples(p) and p != SHOWCASE], ids=name)
def test_examples_run(page, follow, tmp_path):
    assert follow(page).keys() > {"__name__", "__builtins__"} or any(tmp_path.iterdir())


def test_the_showcase_is_short_and_says_what_it_finds(follow, tmp_path):
    ((_, _, code),) = BLOCK.findall(read(SHOWCASE))
    assert code.count("\n") < 60
    risks = follow(SHOWCASE)["found"].measure("risk")["hockey stick"].xs("Seals", level="stock")
    assert [path.name for path in tmp_path.iterdir()] == ["showcase.html"]
    quoted = dict(re.findall(r"^\| ([\w-]+) \| (\d+)% \|", read(SHOWCASE), re.MULTILINE))
    # Three standard errors of the difference between two sets of 500 replicates.
    assert risks.droplevel("area").to_dict() == pytest.approx(
        {k: int(v) / 100 for k, v in quoted.items()}, abs=0.09
    )


def test_no_example_hides_in_a_block_that_is_not_run():
    hidden = [
        name(page)
        for page in PAGES
        for kind, title, code in BLOCK.findall(read(page))
        if kind not in ("python", "sh")
        and not title
        and re.search(r"^epocpy \w|\bep\.\w+\(", code, re.MULTILINE)
    ]
    assert hidden == []


def test_the_reference_is_up_to_date():
    expected = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["pages"]()
    found = {page.name: read(page) for page in (ROOT / "docs" / "reference").iterdir()}
    stale = sorted(key for key in {*expected, *found} if expected.get(key) != found.get(key))
    assert not stale, "run: python docs/make_reference.py"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_name_real_tests():
    broken, known = [], {page.resolve(): anchors(page) for page in PAGES}
    for page in PAGES:
        for text, file, anchor, title in LINK.findall(BLOCK.sub("", read(page))):
            target = (page.parent / file if file else page).resolve()
            words = title or (text.strip("`") if re.fullmatch(r"`\w+`", text) else "")
            if (
                not target.exists()
                or (anchor and anchor not in known[target])
                or (target.name.startswith("test_") and not re.search(rf"def test_\w*{words}", read(target)))
            ):
                broken.append(f"{name(page)}: {text} {file}#{anchor}")
    assert broken == []
