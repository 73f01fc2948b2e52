"""The kinds of commands and scripts that other frameworks send, on redis-server and on framecache.

None of those frameworks runs here, and the scripts are not theirs.
"""
