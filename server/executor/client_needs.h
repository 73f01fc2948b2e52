/* Working out how much client memory a command will take, and asking for it; see grants.h.
 *
 * Each function returns false if the client has to wait, and has then set its state. A size is only
 * an estimate, so it can make a command wait but never has it refused. */
#pragma once

#include "server/executor/transaction.h"

/* For the rest of the incomplete command that the client's input holds. */
bool obtain_input_memory(struct server *server, struct client *client);

/* For the copy that goes into the client's transaction. */
bool obtain_queue_memory(const struct call *call);

/* For the reads and the replies of `call`, or with a walker of the transaction that it executes. */
bool obtain_running_memory(struct call *call, struct walker *walker);
