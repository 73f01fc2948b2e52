/* Errors that more than one part of the server replies with. */
#pragma once

#define NO_MEMORY_ERROR                                                                            \
    "OOM the command needs more memory than the system or 'maxmemory-clients' allows"
#define DISK_FAILED_ERROR "IOERR the disk is failing; the server's log has the cause"
#define BIT_OFFSET_ERROR "ERR bit offset is not an integer or out of range"
#define STRING_TOO_LONG_ERROR "ERR string exceeds maximum allowed size (proto-max-bulk-len)"
#define NOT_INTEGER_ERROR "ERR value is not an integer or out of range"
#define LONG_REPLY_ERROR "OOM the reply is larger than 'maxmemory-clients' allows"
#define NOT_FLOAT_ERROR "ERR value is not a valid float"
#define BUSY_ERROR                                                                                 \
    "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
