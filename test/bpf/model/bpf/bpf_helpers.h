/* Stands in for libbpf's header, so that an algorithm compiles for the host. */
#pragma once

#define SEC(name)
#define NULL ((void *)0)
#define __uint(name, value) int (*name)[value]
#define __type(name, type) typeof(type) *name

static void *bpf_sk_storage_get(void *map, void *sk, void *value, u64 flags);
static long bpf_sk_storage_delete(void *map, void *sk);
