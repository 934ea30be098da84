/** A command with no selection sees one namespace, and on most servers the work is in others. */
import { othersHaveConnections } from '../../loader/system/index.js';
import { hasWorkload } from '../../loader/watch/index.js';
import { watchOptions, type FilterOptions } from '../flags/common.js';
import { note } from '../terminal/output.js';

export function hintAtOtherNamespaces(options: FilterOptions): void {
  const selection = watchOptions(options);
  if (selection.netns !== undefined || selection.allNetns || hasWorkload(selection)) return;
  if (othersHaveConnections())
    note('other network namespaces have flows too; --all-netns or --container NAME takes them in');
}
