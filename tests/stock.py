"""Stock `ngspice -b` on the PDK's whole library: the reference that Skyloom's decks are held against."""

import re
import subprocess

from skyloom.pdk.install import install

SPICEINIT = "set ngbehavior=hsa\nset ng_nomodcheck\nset num_threads=1\nset enable_noisy_r\n"


def run_deck(deck):
    """Run a deck file in its own folder, and return what ngspice printed."""
    done = subprocess.run(
        ["ngspice", "-b", deck.name], cwd=deck.parent, capture_output=True, text=True, check=False
    )
    return done.stdout + done.stderr


def scalars(output):
    """Every `name = number` line, as lists, since a loop prints a name many times."""
    found = {}
    for name, value in re.findall(r"^(\S+)\s*=\s*([-+]?[\d.]+(?:e[-+]?\d+)?)", output, re.MULTILINE):
        found.setdefault(name, []).append(float(value))
    return found


def stock(folder, corner, body):
    """The scalars that a bench prints at this section of the library."""
    (folder / ".spiceinit").write_text(SPICEINIT)
    deck = folder / "stock.spice"
    deck.write_text(f"* stock\n.lib {install().models} {corner}\n{body}\n.end\n")
    output = run_deck(deck)
    assert scalars(output), output
    return scalars(output)
