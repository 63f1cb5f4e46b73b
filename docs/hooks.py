"""MkDocs hooks that lay the site out as the project is, and let its search work from a folder.

Every file keeps its path from the project's folder, so a link that works on a git host works on
the site as it is written, and MkDocs checks it. README.md is the home page.
"""

import json
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

# What follows `](`, `[label]:` or `src="`. A link that this misses fails the build.
LINK = re.compile(r'(?:\]\(|^\[.+\]: *|\bsrc=")([^\s)"]+)', re.MULTILINE)
# A browser would download these, or refuse them, so each is shown as a page.
LISTED_SUFFIXES = {"", ".cff", ".json", ".py", ".r", ".smk", ".toml", ".txt", ".yaml", ".yml"}
# Unless a script's name holds "iframe-worker", the theme fetches that one from another host.
WORKER_SCRIPT = "assets/javascripts/in-place-of-iframe-worker.js"


class Listing(File):
    """A config or a source file, as a page that shows its text."""

    def __init__(self, path: str, text: str, config: MkDocsConfig) -> None:
        super().__init__(path, None, config.site_dir, False, dest_uri=f"{path}.html")
        language = Path(path).suffix.lstrip(".") or "text"
        self.content_string = (
            f"---\nsearch: {{exclude: true}}\n---\n# `{path}`\n\n`````{language}\n{text}\n`````\n"
        )

    def is_documentation_page(self) -> bool:
        return True


def on_config(config: MkDocsConfig) -> None:
    config.extra["polyfills"] = [WORKER_SCRIPT]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The theme's files, the pages in docs/, and every file that links lead to from those."""
    project = Path(config.config_file_path).parent
    site = Files(file for file in files if file.src_dir != config.docs_dir)
    site.append(File.generated(config, WORKER_SCRIPT, content=_worker_script(site)))
    pages = [f"docs/{file.src_uri}" for file in files.documentation_pages()]
    waiting = ["README.md", *pages, *config.extra_css]
    while waiting:
        path = waiting.pop()
        if path in site.src_uris or path.startswith(("../", "/")) or not (project / path).is_file():
            continue
        file = File(path, str(project), config.site_dir, False)
        if file.is_documentation_page():
            waiting += _linked_paths(file)
        elif Path(path).suffix.lower() in LISTED_SUFFIXES:
            file = Listing(path, file.content_string, config)
        file.inclusion = InclusionLevel.INCLUDED if path in pages else InclusionLevel.NOT_IN_NAV
        site.append(file)
    return site


def _linked_paths(page: File) -> Iterator[str]:
    for link in map(urlsplit, LINK.findall(page.content_string)):
        if link.path and not link.scheme:
            yield posixpath.normpath(posixpath.join(page.src_uri, "..", unquote(link.path)))


def _worker_script(theme: Files) -> str:
    """A script that starts the search's worker from text, as browsers refuse a local file."""
    (worker,) = (file for file in theme if re.search(r"/workers/search\..*\.js$", file.src_uri))
    return f"""if (location.protocol === "file:") {{
  const source = new Blob([{json.dumps(worker.content_string)}], {{type: "text/javascript"}});
  window.Worker = class extends Worker {{
    constructor() {{ super(URL.createObjectURL(source)); }}
  }};
}}
"""
