"""The time axis of a file.

`column` finds the time column and `dates` reads its stamps. `stated` finds a step in the header,
and `zones` looks after summer time. `spacing` fits an even grid to numbers, `grid` to any index,
and `resampling` interpolates where none fits. `axis` uses them all to place the channels.
"""

from .column import *  # noqa: F403
