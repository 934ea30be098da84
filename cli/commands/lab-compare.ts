import { Document } from '../../lab/scenario/document.js';
import { applyFlags, withSweep, type LabOptions } from '../flags/lab.js';
import { runDocument } from '../session/lab.js';

export async function run(specs: string[], options: LabOptions): Promise<void> {
  const document = applyFlags(Document.fromTable({ flow: {} }), options);
  await runDocument(withSweep(document, 'flow.cc', specs, 'compare'), options);
}
