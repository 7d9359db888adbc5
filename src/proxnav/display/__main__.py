"""The live view's process: `python -m proxnav.display PORT`, with pickles on standard input.

The first is the scenario, then come lists of topics with their messages, and last how it ended.
"""

import os
import pickle
import queue
import sys
import threading
import time
import warnings
import webbrowser
from contextlib import suppress

from proxnav.display.screen import has_screen

_REDRAW_S, _LINGER_S = 0.25, 30.0


def _read(parcels: "queue.Queue[bytes | None]") -> None:
    """From the start, so that the run never waits while this process loads or draws."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            parcels.put(pickle.load(sys.stdin.buffer))
    parcels.put(None)


def main() -> None:
    """It ends once the run has, and no page has been open for a while."""
    os.nice(10)
    warnings.simplefilter("ignore")
    parcels: queue.Queue[bytes | None] = queue.Queue(200)
    threading.Thread(target=_read, args=[parcels], daemon=True).start()

    from proxnav.display.browser import Browser
    from proxnav.display.drawings import Drawings

    drawings = Drawings(pickle.loads(parcels.get() or b""))
    browser, running, needed_s = Browser(drawings, int(sys.argv[1])), True, time.monotonic()
    if has_screen():
        webbrowser.open(browser.url)
    while time.monotonic() - needed_s < _LINGER_S:
        for parcel in [parcels.get() for _ in range(parcels.qsize())]:
            content = pickle.loads(parcel) if parcel else "stopped"
            if not isinstance(content, str):
                for topic, message in content:
                    drawings.hear(topic, message)
            elif running:
                drawings.end(content)
                running = False
        if browser.is_watched:
            browser.redraw()
        if running or browser.is_watched:
            needed_s = time.monotonic()
        time.sleep(_REDRAW_S)


main()
