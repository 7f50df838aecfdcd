from . import FOLDER, PAGES
from .markdown import UndescribedError

try:
    for name, page in PAGES.items():
        (FOLDER / name).write_text(page(), "utf-8")
except UndescribedError as error:
    raise SystemExit(str(error)) from None
