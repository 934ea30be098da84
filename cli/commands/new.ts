import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { algorithmNames } from '../../loader/algorithm/index.js';
import { CwndError, errnoOf, packagePath, usageError } from '../../loader/base/index.js';
import { fileError } from '../../loader/input/index.js';
import { hostCommand } from '../../loader/system/index.js';
import type { CommonOptions } from '../flags/common.js';
import { printResult } from '../terminal/output.js';

export function run(given: string, options: CommonOptions): void {
  const name = given.replace(/(\.bpf)?\.c$/, '');
  // With "bpf_" before it, it must fit in a kernel name.
  if (!/^[A-Za-z]\w{0,10}$/.test(name)) {
    throw usageError(
      `"${name}" cannot name an algorithm`,
      'Use up to 11 letters, digits and "_", starting with a letter.',
    );
  }
  if (algorithmNames().includes(name.toLowerCase()))
    throw usageError(`${name} is a built-in algorithm`, `Choose another name, such as my_${name}.`);
  const file = `${name}.bpf.c`;
  const template = readFileSync(packagePath('examples/mine.bpf.c'), 'utf8');
  try {
    writeFileSync(file, template.replace(/\bmine\b/g, name), { flag: 'wx' });
  } catch (error) {
    // It was opened, and so is ours, but the disk is full.
    if ((error as NodeJS.ErrnoException).syscall !== 'open') rmSync(file, { force: true });
    if (errnoOf(error) !== 'EEXIST') throw fileError('write', file, error);
    throw new CwndError('conflict', `${file} exists already`, {
      cure: 'Choose another name, or remove it.',
    });
  }
  printResult(options, { file }, () => [
    `wrote ${file}; next:`,
    `  cwnd lab compare ${file} cubic --engine model`,
    `  ${hostCommand(['attach', file])}`,
  ]);
}
