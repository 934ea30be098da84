// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* The lab's policer and seeded loss, and its meter on each bottleneck's queue. */
#include "kernel.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

#define MAX_LINKS 16
#define TC_ACT_OK 0
/* Drops the packet without telling its sender, as a wire would. */
#define TC_ACT_STOLEN 4
#define SAMPLE_US 10000

struct __sk_buff {
	u32 len;
	u32 unused[9];
	u32 ifindex;
};

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct net_device {
	int ifindex;
	possible_net_t nd_net;
};

struct netdev_queue {
	struct net_device *dev;
};

struct gnet_stats_queue {
	u32 backlog;
	u32 drops;
};

/* A 64-bit counter, in several layers of struct. */
typedef struct {
	u64 wrapped;
} u64_stats_t;

struct gnet_stats_basic_sync {
	u64_stats_t bytes;
};

struct Qdisc {
	struct netdev_queue *dev_queue;
	struct gnet_stats_basic_sync bstats;
	struct gnet_stats_queue qstats;
};

#pragma clang attribute pop

/* Set by the lab, and again when the scenario changes the loss. */
struct loss_model {
	u64 seed;
	/* Gilbert's two states, with chances out of 2^32. Independent loss has the two equal. */
	u64 after_delivery;
	u64 after_loss;
	u64 policer_bps; /* 0 for none */
	u64 policer_burst_bytes;
	u32 period; /* if not 0, lose every packet whose number it divides instead */
	u32 netns;
};

/* Totals since the start, but for the smallest and largest backlog, which are since the last. */
struct link_sample {
	u64 time_us;
	u64 arrived_bytes;
	u64 lost_bytes;
	u64 policed_bytes;
	u64 sent_bytes;
	u64 backlog_byte_us;
	u32 drops;
	u32 backlog_bytes;
	u32 min_backlog_bytes;
	u32 max_backlog_bytes;
	u32 ifindex;
};

struct link {
	struct link_sample sample;
	u64 packets;
	u64 sampled_us;
	u64 bucket_full_ns; /* when the policer will have regained all its tokens */
	u32 sampled_drops;
	bool last_lost;
};

#define BY_LINK(value_type)                       \
	struct {                                  \
		__uint(type, BPF_MAP_TYPE_ARRAY); \
		__uint(max_entries, MAX_LINKS);   \
		__type(key, u32);                 \
		__type(value, value_type);        \
	}

/* The lab gives each link's device the index FIRST_IFINDEX plus the link's number. */
const volatile u32 first_ifindex;
BY_LINK(struct loss_model) models SEC(".maps");
BY_LINK(struct link) links SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 21);
} samples SEC(".maps");

/* SplitMix64: the n-th number of a stream, with no state but n. */
INLINE u32 random_at(u64 seed, u64 n)
{
	u64 x = seed + n * 0x9e3779b97f4a7c15ull;

	x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ull;
	x = (x ^ x >> 27) * 0x94d049bb133111ebull;
	return (x ^ x >> 31) >> 32;
}

INLINE u64 ns_at_rate(u64 bytes, u64 bps)
{
	return bytes * 8000000000ull / bps;
}

/* A token bucket, counted in the time that its tokens take to come back. */
INLINE bool policer_admits(const struct loss_model *model, struct link *link, u32 bytes)
{
	u64 now_ns = bpf_ktime_get_ns();
	u64 full_ns = max(link->bucket_full_ns, now_ns) + ns_at_rate(bytes, model->policer_bps);

	if (full_ns - now_ns > ns_at_rate(model->policer_burst_bytes, model->policer_bps))
		return false;
	link->bucket_full_ns = full_ns;
	return true;
}

/* Runs ahead of the queue, so a lost packet takes none of the link's time. */
SEC("tc")
int lose(struct __sk_buff *skb)
{
	u32 index = skb->ifindex - first_ifindex;
	struct loss_model *model = bpf_map_lookup_elem(&models, &index);
	struct link *link = bpf_map_lookup_elem(&links, &index);
	u64 n;

	if (!model || !link)
		return TC_ACT_OK;
	__sync_fetch_and_add(&link->sample.arrived_bytes, skb->len);
	if (model->policer_bps && !policer_admits(model, link, skb->len)) {
		__sync_fetch_and_add(&link->sample.policed_bytes, skb->len);
		return TC_ACT_STOLEN;
	}
	n = ++link->packets;
	if (model->period)
		link->last_lost = n % model->period == 0;
	else
		link->last_lost = random_at(model->seed, n) <
				  (link->last_lost ? model->after_loss : model->after_delivery);
	if (!link->last_lost)
		return TC_ACT_OK;
	__sync_fetch_and_add(&link->sample.lost_bytes, skb->len);
	return TC_ACT_STOLEN;
}

/* The kernel tries to dequeue after every enqueue, so this sees each change of the backlog. */
SEC("tp_btf/qdisc_dequeue")
int meter(u64 *ctx)
{
	struct Qdisc *qdisc = (struct Qdisc *)ctx[0];
	struct net_device *dev = qdisc->dev_queue->dev;
	u32 index = dev->ifindex - first_ifindex;
	struct loss_model *model = bpf_map_lookup_elem(&models, &index);
	struct link *link = bpf_map_lookup_elem(&links, &index);
	u32 backlog = qdisc->qstats.backlog;
	struct link_sample *s;
	u64 now_us;

	if (!model || !link || model->netns != dev->nd_net.net->ns.inum)
		return 0;
	s = &link->sample;
	now_us = bpf_ktime_get_ns() / 1000;
	s->backlog_byte_us += s->backlog_bytes * (now_us - s->time_us);
	s->time_us = now_us;
	s->backlog_bytes = backlog;
	s->min_backlog_bytes = min(s->min_backlog_bytes, backlog);
	s->max_backlog_bytes = max(s->max_backlog_bytes, backlog);
	s->drops = qdisc->qstats.drops;
	s->sent_bytes = *(u64 *)CWND_ADDRESS_OF(qdisc->bstats.bytes);
	/* A drop is timed to the millisecond. */
	if (now_us - link->sampled_us < (s->drops == link->sampled_drops ? SAMPLE_US : 1000))
		return 0;

	s->ifindex = dev->ifindex;
	if (bpf_ringbuf_output(&samples, s, sizeof(*s), BPF_RB_NO_WAKEUP))
		return 0;
	link->sampled_us = now_us;
	link->sampled_drops = s->drops;
	s->min_backlog_bytes = s->max_backlog_bytes = backlog;
	return 0;
}
