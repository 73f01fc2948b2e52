/* Readying commands to run without a pause: their values are read from the disk, and room is
 * reserved for their writes. One command and a whole transaction take the same steps.
 *
 * The result is OK if they may run now. WAIT means that the client must ask again: when it is woken
 * if it is waiting, and otherwise in the next turn, to go on with the drafts of long values.
 * Anything else is why they are refused. Unless it is OK, nothing has changed. After OK, the caller
 * must run them and call keyspace_finish(). */
#pragma once

#include "server/executor/transaction.h"

/* If the call has to wait for a read, the reads of those after it, up to `end`, start too. */
enum pager_status ready_call(struct call *call, const struct call *end);

enum pager_status ready_transaction(struct call *exec, struct walker *walker);

/* A transaction that changes collections or runs scripts can only be readied with estimates. It
 * then gives back that reservation and runs as a group (see reservation.h), with this before each
 * command. It blocks. */
enum pager_status ready_in_group(struct call *call);

/* The same estimate for a script on its own, once its declared keys have been read. It leaves no
 * reservation open. `written` is what the script wrote in its last run. It gets room for as much
 * again if that can be had, but is never refused for it. */
enum pager_status ready_script(struct call *eval, uint64_t written);

/* Reads the values for a command of a script, all at once, and blocks. False if it needed none. */
bool ready_in_script(struct call *call);

/* Starts the reads of the calls from `call` to before `end`, as far as there is memory for them. */
void ready_read_ahead(struct call *call, const struct call *end);

/* The most that one client's reads may take for commands whose turn has not come. */
size_t ready_read_ahead_bytes(const struct server *server);
