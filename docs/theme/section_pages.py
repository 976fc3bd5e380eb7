"""Writes a page that leads to each section, since a system drops the # of a file that it opens."""

from pathlib import Path


def on_post_page(output, page, config):
    folder = Path(config.site_dir, "sections")
    folder.mkdir(exist_ok=True)
    for section in (section for title in page.toc for section in title.children):
        forward = f'<meta http-equiv="refresh" content="0; url=../{page.url}#{section.id}">'
        (folder / f"{page.file.name}-{section.id}.html").write_text(forward, encoding="utf-8")
    return output
