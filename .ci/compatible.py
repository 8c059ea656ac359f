"""Checks that what each release offered is still there: the Rust API, the features, the examples,
and the flags, words and JSON keys of tests/command/interface.txt.

    python3 .ci/compatible.py [options for cargo, such as --features mpi]

The API is compared through rustdoc's JSON, which leaves out what is `#[doc(hidden)]`. A signature
must stay as it was written, apart from the names of its arguments and the places where its types
are defined.
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# Add the commit of each new release.
RELEASES = ["2b44afa"]

ROOT = Path(__file__).resolve().parents[1]
TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
INTERFACE = "tests/command/interface.txt"
# The compiler's own traits, which no program can name.
UNSTABLE_TRAITS = ("Freeze", "UnsafeUnpin", "StructuralPartialEq", "TrivialClone")

Json = Any
# Something that a program may rely on, and its form. A set may shrink, and text may not change.
Promise = tuple[str, str | set[str]]


def cargo(tree: Path, *arguments: str, **variables: str) -> None:
    environment = os.environ | variables | {"CARGO_TARGET_DIR": str(TARGET)}
    command = ["cargo", *arguments, "--quiet", *sys.argv[1:]]
    subprocess.run(command, cwd=tree, env=environment, check=True)


def export(commit: str, tree: Path) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(
            f"error: the release {commit} is not in this checkout; "
            "clone with the whole history, or run `git fetch --unshallow`"
        )
    tree.mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tree, check=True)
    # The trees share their compiled dependencies. With one version, they would share the crate too.
    manifest = (tree / "Cargo.toml").read_text()
    version = f'version = "{tomllib.loads(manifest)["package"]["version"]}'
    (tree / "Cargo.toml").write_text(manifest.replace(version, f"{version}+{commit}", 1))


def document(tree: Path, scratch: Path) -> Json:
    # JSON is a nightly feature. Allowing those for all of cargo would rebuild every dependency.
    rustdoc = scratch / "rustdoc"
    rustdoc.write_text('#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc "$@"\n')
    rustdoc.chmod(0o755)
    output = TARGET / "doc/resolvent.json"
    output.unlink(missing_ok=True)
    flags = "-Z unstable-options --output-format json --cap-lints allow"
    # With the examples, the dependencies are those that clippy has checked already.
    cargo(tree, "doc", "--no-deps", "--lib", "--examples", RUSTDOC=str(rustdoc), RUSTDOCFLAGS=flags)
    return json.loads(output.read_text())


class Api:
    """The public items of one version of the crate."""

    def __init__(self, crate: Json, release: "Api | None" = None) -> None:
        self.crate = crate
        self.paths = list(self.members("resolvent", crate["root"]))
        # An item with several paths is called by the one that the release calls it by.
        released = set(release.names.values()) if release else set()
        self.names: dict[int, str] = {}
        for path, key in sorted(self.paths, key=lambda pair: (pair[0] not in released, pair[0])):
            self.names.setdefault(key, path)

    def item(self, key: int) -> tuple[Json, str, Json]:
        """An item, its kind, and what is particular to that kind."""
        item = self.crate["index"].get(str(key), {"inner": {"foreign item": {}}})
        return item, *next(iter(item["inner"].items()))

    def members(self, module: str, key: int) -> Iterator[tuple[str, int]]:
        for member in self.item(key)[2]["items"]:
            item, kind, inner = self.item(member)
            if kind == "use" and inner["is_glob"]:
                yield from self.members(module, inner["id"])
                continue
            name, member = (inner["name"], inner["id"]) if kind == "use" else (item["name"], member)
            yield f"{module}::{name}", member
            if self.item(member)[1] == "module":
                yield from self.members(f"{module}::{name}", member)

    def is_private(self, path: Json) -> bool:
        place = self.crate["paths"].get(str(path["id"]), {"crate_id": 0})
        return place["crate_id"] == 0 and path["id"] not in self.names

    def text(self, node: Json, own_type: str = "Self") -> str:
        """A type, a bound or a signature, in a form that does not depend on the crate's layout."""
        match node:
            case {"generic": "Self"}:
                return own_type
            case {"id": key, "path": written, "args": arguments}:
                name = self.names.get(key, written.split("::")[-1])
                if key not in self.names and not self.is_private(node):
                    name = "::".join(self.crate["paths"][str(key)]["path"])
                return name + (f"<{self.text(arguments, own_type)}>" if arguments else "")
            case {"resolved_path": inner} | {"angle_bracketed": inner}:
                return self.text(inner, own_type)
            case {"name": _, "kind": {"type": {"is_synthetic": True}}}:
                return "impl"
            case dict():
                parts = {key: self.text(value, own_type) for key, value in node.items()}
                return " ".join(f"{key}({part})" for key, part in parts.items() if part)
            case list():
                return ", ".join(self.text(part, own_type) for part in node)
        return "" if node is None or node is False else str(node)

    def promises(self) -> Iterator[Promise]:
        for path, key in self.paths:
            kind = self.item(key)[1]
            yield f"{kind} {path}", self.names[key]
            if path == self.names[key]:
                yield from self.describe(path, key)

    def describe(self, path: str, key: int, own_type: str = "Self") -> Iterator[Promise]:
        item, kind, inner = self.item(key)
        is_closed = "non_exhaustive" not in item.get("attrs", [])
        form = {name: inner.get(name) for name in ("generics", "bounds", "type", "is_unsafe")}
        if kind == "function":
            inputs = [[name == "self", given] for name, given in inner["sig"]["inputs"]]
            form |= inner["header"] | inner["sig"] | {"inputs": inputs}
            if form.pop("is_const"):
                yield f"{path} in constants", ""
        elif kind in ("struct", "variant"):
            yield from self.describe_fields(path, inner["kind"], is_closed)
        elif kind == "enum":
            yield from self.describe_variants(path, inner, is_closed)
        elif kind == "trait":
            yield from self.describe_trait(path, inner)
        yield f"the declaration of {path}", self.text(form, own_type)
        for key in inner.get("impls", []) + inner.get("implementations", []):
            yield from self.describe_impl(self.item(key)[2])

    def describe_fields(self, path: str, layout: Json, is_closed: bool) -> Iterator[Promise]:
        shape, keys = (layout, []) if isinstance(layout, str) else next(iter(layout.items()))
        if isinstance(keys, dict):
            keys = keys["fields"] + [None] * keys["has_stripped_fields"]
        fields = {self.item(key)[0]["name"]: self.item(key)[2] for key in keys if key is not None}
        yield from ((f"the field {path}.{name}", self.text(fields[name])) for name in fields)
        if is_closed and None not in keys:
            yield f"a literal of {path}", f"{shape} {sorted(fields)}"

    def describe_variants(self, path: str, enum: Json, is_closed: bool) -> Iterator[Promise]:
        variants = [self.item(key) for key in enum["variants"]]
        can_be_cast = all(inner["kind"] == "plain" for _, _, inner in variants)
        for index, (item, _, inner) in enumerate(variants):
            name = f"{path}::{item['name']}"
            yield from self.describe(name, item["id"])
            if can_be_cast:
                yield f"{name} as an integer", self.text(inner["discriminant"] or index)
        if is_closed and not enum["has_stripped_variants"]:
            yield f"an exhaustive match on {path}", {item["name"] for item, _, _ in variants}

    def describe_trait(self, path: str, trait: Json) -> Iterator[Promise]:
        required = set()
        for item, kind, inner in map(self.item, trait["items"]):
            yield from self.describe(f"{path}::{item['name']}", item["id"])
            if not inner[{"function": "has_body", "assoc_const": "value"}.get(kind, "type")]:
                required.add(item["name"])
        supertraits = [b["trait_bound"]["trait"] for b in trait["bounds"] if "trait_bound" in b]
        if not any(map(self.is_private, supertraits)):
            yield f"what an impl of {path} must define", required
        if trait["is_dyn_compatible"]:
            yield f"dyn {path}", ""

    def describe_impl(self, impl: Json) -> Iterator[Promise]:
        trait, own_type = self.text(impl["trait"]), self.text(impl["for"])
        if impl["blanket_impl"] or impl["is_negative"] or trait.endswith(UNSTABLE_TRAITS):
            return
        bounds = self.text(impl["generics"])
        if trait:
            yield f"impl {trait} for {own_type}", bounds
        for item, kind, _ in map(self.item, impl["items"]):
            if not trait or kind == "assoc_type":
                path = f"<{own_type} as {trait}>" if trait else own_type
                yield from self.describe(f"{path}::{item['name']}", item["id"], own_type)
                yield f"the bounds around {path}::{item['name']}", bounds


def other_promises(tree: Path) -> Iterator[Promise]:
    features = tomllib.loads((tree / "Cargo.toml").read_text())["features"]
    yield from ((f"the feature {name}", "") for name in features if not name.startswith("_"))
    yield from ((f"the default feature {name}", "") for name in features["default"])
    for line in (tree / INTERFACE).read_text().splitlines():
        place, _, words = line.partition(": ")
        yield from ((f"{INTERFACE}: {place}: {word}", "") for word in words.split())


def broken(released: dict[str, Any], current: dict[str, Any]) -> Iterator[str]:
    for name, was in released.items():
        now = current.get(name)
        if now is None:
            yield f"gone: {name}"
        elif not (now <= was if isinstance(was, set) else now == was):
            yield f"changed: {name}\n    was {was}\n    now {now}"


def broken_examples(tree: Path) -> Iterator[str]:
    """Makes the release's library a facade of the current one, and compiles its examples."""
    (tree / "src/lib.rs").write_text("//! A facade.\npub use current::*;")
    with (tree / "Cargo.toml").open("a") as manifest:
        manifest.write(f"[dependencies.current]\npackage = 'resolvent'\npath = '{ROOT}'\n")
    try:
        cargo(tree, "check", "--examples", "--keep-going")
    except subprocess.CalledProcessError:
        yield "its examples no longer compile"


def main() -> None:
    faults = []
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for commit in RELEASES:
            export(commit, scratch / commit)
        crate = document(ROOT, scratch)
        for commit in RELEASES:
            tree = scratch / commit
            release = Api(document(tree, scratch))
            released = dict([*release.promises(), *other_promises(tree)])
            current = dict([*Api(crate, release).promises(), *other_promises(ROOT)])
            found = [*broken(released, current), *broken_examples(tree)]
            print(f"{commit}: {len(released)} promises and the examples; {len(found)} broken")
            faults += [f"{commit}: {fault}" for fault in found]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
