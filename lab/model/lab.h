/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the model asks of the lab that runs it (lab/engines/model/core.ts), and offers to it. */
#pragma once
#include "protocol.h"

#define IMPORT(name) __attribute__((import_module("lab"), import_name(#name)))
#define EXPORT(name) __attribute__((export_name(#name)))

IMPORT(notice) void lab_notice(u32 cookie, enum notice_kind kind);
IMPORT(reading) void lab_reading(const struct link_sample *sample);
IMPORT(capture)
void lab_capture(const struct tcp_sock *tp, const struct header *header, bool sent, u32 ecn);
IMPORT(print) void lab_print(u32 format, const u64 *values, u32 count);
IMPORT(out_of_memory) _Noreturn void lab_out_of_memory(void);
/* A program has passed a helper something that is not what that takes. */
IMPORT(bad_argument) _Noreturn void lab_bad_argument(const char *what);

static struct host_settings hosts;
#define SYSCTL(name) (hosts.net.ipv4.sysctl_tcp_##name)

/* The lab has something to do before time goes on. */
static bool lab_is_wanted;
