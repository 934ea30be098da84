// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Never run. It loads if the kernel permits the helper by which workload.h reads names. */
#include "types.h"
#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "Dual MIT/GPL";

SEC("sockops")
int read_name(void *ctx)
{
	char name[8];

	bpf_probe_read_kernel_str(name, sizeof(name), NULL);
	return 1;
}
