/* Tells a service manager, such as systemd with Type=notify, what state the server is in. */
#pragma once

/* Each does nothing unless NOTIFY_SOCKET is set. A failure is logged, and the server carries on. */
void notify_ready(void);
void notify_stopping(void);
