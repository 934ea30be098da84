/* Stands in for libbpf's header, so that an algorithm compiles for the host. */
#pragma once

#define SEC(name)
#define NULL ((void *)0)
#define __uint(name, value) int (*name)[value]
#define __type(name, type) typeof(type) *name

static void *bpf_sk_storage_get(void *map, void *sk, void *value, u64 flags);
static long bpf_sk_storage_delete(void *map, void *sk);

static u32 model_random = 1;

static u32 bpf_get_prandom_u32(void)
{
	return model_random = model_random * 1664525ull + 1013904223;
}
