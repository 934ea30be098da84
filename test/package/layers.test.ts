import { readdirSync } from 'node:fs';
import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { expect, test } from 'vitest';
import { packagePath } from '#dist/loader/base/paths.js';
import { LAYERS } from '../../eslint.config.js';

const linter = new ESLint({
  cwd: packagePath('.'),
  overrideConfig: tseslint.configs.disableTypeChecked,
});

test.each(Object.entries(LAYERS))('%s/ has an entry point, and its layers', (name, folders) => {
  expect(readdirSync(packagePath(name)).sort()).toEqual(
    [name === 'cli' ? 'main.ts' : 'index.ts', ...folders.split(' ')].sort(),
  );
});

test.each([
  ['loader/host/attach.ts', '../steer/switch.js', true],
  ['loader/steer/switch.ts', '../host/attach.js', false],
  ['loader/base/errors.ts', '../index.js', false],
  ['loader/host/attach.ts', '../../lab/base/cache.js', false],
  ['loader/native/libc.ts', 'koffi', false],
  ['loader/native/ffi.ts', 'koffi', true],
  ['lab/base/cache.ts', '../../loader/system/index.js', true],
  ['lab/base/cache.ts', '../../loader/system/lock.js', false],
  ['lab/engines/virtual/kernel.ts', '../../sweep/plan.js', false],
  ['cli/terminal/text.ts', '../commands/top.js', false],
  ['bench/lab.ts', '../loader/watch/flows.js', false],
])('may %s import %s? %s', async (file, imported, allowed) => {
  const [{ messages }] = await linter.lintText(`import '${imported}';\n`, { filePath: file });
  expect(messages.map(({ ruleId }) => ruleId)).toEqual(allowed ? [] : ['no-restricted-imports']);
});
