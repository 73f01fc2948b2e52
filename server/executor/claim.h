/* Working out how much client memory a command will take, and claiming it; see server/grants.h.
 *
 * Each function returns false if the client has to wait, and has then set its state. A size is only
 * an estimate, so it can make a command wait but never has it refused. */
#pragma once

#include "server/executor/transaction.h"

/* For the rest of the incomplete command that the client's input holds. */
bool claim_for_input(struct server *server, struct client *client);

/* For the copy that goes into the client's transaction. */
bool claim_for_queueing(const struct call *call);

/* For the reads and the replies of `call`, or with a walker of the transaction that it executes. */
bool claim_for_running(struct call *call, struct walker *walker);
