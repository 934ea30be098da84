// Lockdown can be raised but never lowered, so a guest runs its files in three stages.
import { BaseSequencer } from 'vitest/node';
import { stageOf } from './stages.js';

export class ByStage extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => stageOf(a.moduleId) - stageOf(b.moduleId));
  }
}
