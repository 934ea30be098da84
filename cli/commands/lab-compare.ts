import { Document } from '../../lab/scenario/document.js';
import { applyFlags, runDocument, withSweep, type LabOptions } from '../lab-session.js';

export async function run(specs: string[], options: LabOptions): Promise<void> {
  const document = applyFlags(Document.fromTable({ flow: {} }), options);
  await runDocument(withSweep(document, 'flow.cc', specs, 'compare'), options);
}
