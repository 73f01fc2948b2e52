/* The metrics, written out. */
#pragma once

#include "server/server.h"

/* The body of /stats, without a final line break. */
void stats_write_json(const struct server *server, struct buffer *text);

/* The text of INFO: the named sections, or all of them. */
void stats_write_info(const struct server *server, const struct slice *sections, size_t count,
                      struct buffer *text);

/* The body of /metrics, in Prometheus's text format. */
void stats_write_prometheus(const struct server *server, struct buffer *text);
