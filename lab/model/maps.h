/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* BPF's maps, with one processor and no reader but the lab. */
#pragma once
#include "end.h"

#define MAP_MAGIC 0x6d617073
#define BPF_NOEXIST 1
#define BPF_EXIST 2
#define ENOENT 2
#define E2BIG 7
#define EEXIST 17
#define EINVAL 22

/* It is followed by its key, if it has one, and then by its value. */
struct item {
	struct item *next;
	struct map *map;
};

struct map {
	struct map_settings settings;
	u32 magic;
	u32 value_at; /* in an item */
	u8 *data;
	u32 used; /* the items of a hash, or the bytes of a ring */
	struct item **buckets, *free;
	u32 mask;
};

#define ROUNDED(bytes) (((bytes) + 7) & ~7u)
#define MOST_BUCKETS 4096u
/* The model stops, for the lab to take the records, when there are this many. */
#define RING_BATCH_BYTES 32768

static struct map *map_new(const struct map_settings *settings)
{
	struct map *map = allocate(sizeof(*map));
	u64 stride = settings->kind == MAP_RING ? 1 : ROUNDED(settings->value_bytes);

	map->settings = *settings;
	map->magic = MAP_MAGIC;
	map->value_at = sizeof(struct item);
	if (settings->kind == MAP_HASH) {
		map->value_at += ROUNDED(settings->key_bytes);
		map->mask = (1u << order_of(min(settings->entries + 1, MOST_BUCKETS))) - 1;
		map->buckets = allocate((map->mask + 1) * sizeof(*map->buckets));
	} else if (settings->kind != MAP_STORAGE) {
		map->data = arena_allocate(stride * settings->entries);
		let_programs_write(map->data, stride * settings->entries, true);
	}
	return map;
}

static inline u8 *value_of(const struct map *map, struct item *item)
{
	return (u8 *)item + map->value_at;
}

/* With this value, or with zeroes. */
static struct item *item_new(struct map *map, const void *value)
{
	struct item *item = map->free;
	u32 bytes = map->settings.value_bytes;

	if (item) {
		map->free = item->next;
	} else {
		item = arena_allocate((u64)map->value_at + bytes);
		item->map = map;
		let_programs_write(value_of(map, item), bytes, true);
	}
	if (value)
		memcpy(value_of(map, item), value, bytes);
	else
		memset(value_of(map, item), 0, bytes);
	return item;
}

static void item_free(struct item *item)
{
	item->next = item->map->free;
	item->map->free = item;
}

static inline bool has_key(const struct item *item, const u8 *key, u32 bytes)
{
	const u8 *own = (const u8 *)(item + 1);

	if (bytes == sizeof(u64))
		return *(const u64 *)own == *(const u64 *)key;
	while (bytes && own[bytes - 1] == key[bytes - 1])
		bytes--;
	return !bytes;
}

/* The link that leads to the key's item, or that ends its bucket. */
static inline struct item **hash_find(const struct map *map, const u8 *key)
{
	u32 bytes = map->settings.key_bytes, hash = bytes < sizeof(u32) ? *key : 0;
	struct item **link;

	for (u32 at = 0; at + sizeof(u32) <= bytes; at += sizeof(u32))
		hash = (hash + *(const u32 *)(key + at)) * 0x9e3779b1;
	for (link = &map->buckets[hash >> 20 & map->mask]; *link; link = &(*link)->next)
		if (has_key(*link, key, bytes))
			break;
	return link;
}

static inline u8 *map_find(const struct map *map, const void *key)
{
	struct item *item;

	if (map->settings.kind == MAP_ARRAY) {
		u32 index = *(const u32 *)key;

		return index < map->settings.entries ?
			       map->data + index * ROUNDED(map->settings.value_bytes) :
			       NULL;
	}
	item = *hash_find(map, key);
	return item ? value_of(map, item) : NULL;
}

static int map_store(struct map *map, const void *key, const void *value, u64 flags)
{
	u8 *old = map_find(map, key);
	struct item *item;

	if (flags == (old ? BPF_NOEXIST : BPF_EXIST))
		return old ? -EEXIST : -ENOENT;
	if (old) {
		memmove(old, value, map->settings.value_bytes);
		return 0;
	}
	if (map->settings.kind == MAP_ARRAY || map->used == map->settings.entries)
		return -E2BIG;
	item = item_new(map, value);
	item->next = NULL;
	memcpy(item + 1, key, map->settings.key_bytes);
	*hash_find(map, key) = item;
	map->used++;
	return 0;
}

static int map_remove(struct map *map, const void *key)
{
	struct item **link, *item;

	if (map->settings.kind != MAP_HASH)
		return -EINVAL;
	link = hash_find(map, key);
	if (!(item = *link))
		return -ENOENT;
	*link = item->next;
	item_free(item);
	map->used--;
	return 0;
}

static int storage_delete(struct end *end, u32 slot)
{
	if (!end->storage[slot])
		return -ENOENT;
	item_free(end->storage[slot]);
	end->storage[slot] = NULL;
	return 0;
}

/* Each record follows its length. The lab empties the tracer's ring, and no one any other. */
static inline void *ring_reserve(struct map *ring, u64 bytes)
{
	u64 *length = (u64 *)(ring->data + ring->used);

	if (bytes > ring->settings.entries ||
	    ring->used + sizeof(*length) + ROUNDED(bytes) > ring->settings.entries)
		return NULL;
	*length = ROUNDED(bytes);
	ring->used += sizeof(*length) + *length;
	if (ring->used > RING_BATCH_BYTES)
		lab_is_wanted = true;
	return length + 1;
}
