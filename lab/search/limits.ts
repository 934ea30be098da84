export const USUAL_BUDGET_US = 300e6;

/** The least and the most of each option of a search or a tuning. */
export const LIMITS = {
  /** A week. */
  budgetUs: [1e6, 7 * 86_400e6],
  seed: [0, 2 ** 31 - 1],
  shards: [1, 999_999],
  paths: [2, 1000],
} as const;
