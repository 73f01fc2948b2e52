/* Running as one script the commands that would otherwise be a transaction. */
#pragma once

/* Its argument is commands in RESP. It returns their replies, as EXEC does. */
#define RUN_EACH_SCRIPT                                                                            \
    "local text, at, replies = ARGV[1], 1, {} "                                                    \
    "while at <= #text do "                                                                        \
    "  local words, count = {} "                                                                   \
    "  count, at = text:match('^%*(%d+)\\r\\n()', at) "                                            \
    "  for i = 1, tonumber(count) do "                                                             \
    "    local length, start = text:match('^%$(%d+)\\r\\n()', at) "                                \
    "    words[i], at = text:sub(start, start + length - 1), start + length + 2 "                  \
    "  end "                                                                                       \
    "  replies[#replies + 1] = redis.pcall(unpack(words)) "                                        \
    "end "                                                                                         \
    "return replies"
