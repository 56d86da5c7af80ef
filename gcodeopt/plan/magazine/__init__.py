"""The tool magazine: which pocket holds which tool, and what to swap when they do not all fit.

`calls` reads programs into `jobs`; `planner` turns those into a plan with the searches `layout`,
`duplicates` and `switching`; `tool_table` and `rewrite` deliver it, and `recheck` checks a rewrite.
"""
