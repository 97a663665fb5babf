"""The examples in the manual run, its links lead somewhere, and its reference is current."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import bridge
import ceas
import netsim

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def as_program(page):
    """Turn a page's blocks into one Python program, in which they run in order."""
    steps = []
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.match(r"# file: (\S+)\n", code):
            steps.append(
                f"__import__('pathlib').Path({named[1]!r}).write_text({code[named.end() :]!r})"
            )
            steps.append("__import__('importlib').invalidate_caches()")
        elif language == "sh":
            steps.append(f"__import__('subprocess').run(['sh', '-ec', {code!r}], check=True)")
        elif language == "python":
            steps.append(code)
    return "\n".join(steps)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(as_program, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text(as_program(page), encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [sys.executable, "example.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.fixture(scope="module")
def generator():
    return runpy.run_path(str(ROOT / "docs" / "generate_reference.py"))


def test_the_generated_pages_are_current(generator):
    for file, write in generator["PAGES"].items():
        assert (ROOT / "docs" / file).read_text(encoding="utf-8") == write(), "make reference"


def test_the_api_page_tells_methods_from_properties_and_refuses_what_is_gone(generator):
    assert generator["member"](netsim.Study, "summary") == "`summary`"
    assert generator["member"](netsim.Study, "cdf") == "`cdf(quantity)`"
    with pytest.raises(AttributeError, match="Study has no member summaries"):
        generator["member"](netsim.Study, "summaries")


@pytest.mark.parametrize("package", [netsim, ceas, bridge], ids=lambda package: package.__name__)
def test_all_that_is_public_has_a_docstring(package):
    for name in package.__all__:
        # A dataclass without a docstring is given its signature as one.
        assert not (getattr(package, name).__doc__ or f"{name}(").startswith(f"{name}("), name


def test_the_glossary_names_only_keys_that_exist():
    def quoted(page):
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        return set(re.findall(r"\w+", " ".join(re.findall(r"`[^`]+`", text))))

    known = quoted("scenario-reference.md") | quoted("results.md") | quoted("api.md")
    assert quoted("glossary.md") - known == set()
