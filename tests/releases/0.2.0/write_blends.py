"""Writes blends-stopped, a search with drafts, grafts and a judge. Give it a checkout of 0.2.0.

    python write_blends.py CHECKOUT

It stops as the others do, but in its second round, once the worse drafts have been abandoned.
"""

import sys

import write_folders

if __name__ == "__main__":
    write_folders.OVERRIDES["blends-stopped"] = []
    write_folders.STOPPING = write_folders.STOPPING.replace(
        "if walk.latest", "if walk.run.round == 1 and walk.run.start > 2 and walk.latest"
    )
    write_folders.write(sys.argv[1], "blends-stopped")
