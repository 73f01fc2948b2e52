/* The one way to run a command, whether it comes from a socket, from EXEC or from a script:
 *
 *   upload    write a value that is too long for the input to a draft  upload.h
 *   resolve   find its row and hash its keys                          call.h
 *   refuse    if it is unknown or not allowed, or else queue it       refusal.h, transaction.h
 *   wait      for client memory, if it needs much                     client_needs.h
 *   ready     read its values and ask for room, waiting if need be    ready.h
 *   draft     build its long values a slice at a time                 ready.h, drafts.h
 *   run       call its handler; tell the slow log and the monitors    here
 *             a handler for collections asks for its own pages and room  staged.h
 *   unblock   serve the clients that wait for what it has written     unblock.h
 *   push      add the messages that it has caused to its replies      messages/messages.h
 *   stream    send its long replies a step at a time                  pipeline.h, stream.h
 *
 * The executor knows commands only by their rows, and clients only by their buffers. */
#pragma once

#include "server/executor/call.h"

/* Refuses, queues or runs a client's next call, which has been resolved. The calls after it, up to
 * `end`, may be read ahead. False if it has not finished, and has to be dispatched again. */
bool executor_dispatch(struct call *call, const struct call *end);

/* Readies all the queued commands of the client together, and then runs them without a pause. OK if
 * they ran, and `exec` has its reply. Otherwise none has run: WAIT, or why not. */
enum pager_status executor_run_transaction(struct call *exec);

/* Runs an atomic call within a group (see reservation.h). It blocks for its reads and its room. */
void executor_run_in_group(struct call *call);
