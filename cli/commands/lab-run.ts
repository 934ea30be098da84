import { Document } from '../../lab/scenario/document.js';
import { applyFlags, flowTable, type LabOptions } from '../flags/lab.js';
import { runDocument } from '../session/lab.js';

export async function run(
  file: string | undefined,
  options: LabOptions & { flow?: string[] },
): Promise<void> {
  let document = file === undefined ? Document.fromTable({}) : Document.fromFile(file);
  if (options.flow) {
    const flows = options.flow.map((spec) => flowTable(spec, document));
    document = document.with('flow', flows, { place: '--flow', isFlag: true });
  }
  await runDocument(applyFlags(document, options), options);
}
