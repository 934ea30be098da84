import js from '@eslint/js';
import tseslint from 'typescript-eslint';

const source = ['loader/**/*.ts', 'lab/**/*.ts', 'cli/**/*.ts', 'bench/**/*.ts'];

/** Each package's folders, from the top down. One may import only those that follow it. */
export const LAYERS = {
  cli: 'grammar commands completion dashboard report formats session flags tables terminal',
  lab: 'shell search claims evaluate sweep engines check experiment results traffic network translate model relay link scenario base',
  loader:
    'run trial host limit steer explain watch workload registry algorithm system btf native input base',
};

const ffi = { name: 'koffi', message: 'Only loader/native/ffi.ts knows the FFI library.' };
const entryPoints = {
  regex: '/loader/(?!(\\w+/index|input/toml-file|host/apply)\\.js$)',
  message: 'Use a folder of loader/ through its index.js, and add to that what you need.',
};
const packagesAbove = (...names) => ({
  regex: `^(\\.\\./)+(${names.join('|')})/`,
  message: 'Imports run one way: cli, lab, loader.',
});
const FOR_PACKAGE = {
  bench: [entryPoints],
  cli: [entryPoints],
  lab: [entryPoints, packagesAbove('cli')],
  loader: [packagesAbove('cli', 'lab')],
};

const restrict = (files, patterns, paths = [ffi]) => ({
  files: [files],
  rules: { 'no-restricted-imports': ['error', { paths, patterns }] },
});

function importRules(name, patterns) {
  const folders = LAYERS[name]?.split(' ') ?? [];
  const layers = folders.flatMap((folder, i) => {
    const above = {
      regex: `^(\\.\\./)+(${[...folders.slice(0, i).map((each) => `${each}/`), '(index|main)\\.js'].join('|')})`,
      message: `${name}/${folder} may import only the folders below it: see eslint.config.js.`,
    };
    return [
      restrict(`${name}/${folder}/**`, [...patterns, above]),
      ...(folder === 'native' ? [restrict('loader/native/ffi.ts', [...patterns, above], [])] : []),
    ];
  });
  return [restrict(`${name}/**`, patterns), ...layers];
}

export default tseslint.config(
  { ignores: ['dist', '.cache'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { files: ['**/*.js', '**/*.mjs'], rules: { 'no-undef': 'off' } },
  {
    files: source,
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': [
        'error',
        { ignoreArrowShorthand: true, ignoreVoidReturningFunctions: true },
      ],
      '@typescript-eslint/no-unused-vars': [
        'error',
        { ignoreUsingDeclarations: true, ignoreRestSiblings: true },
      ],
    },
  },
  Object.entries(FOR_PACKAGE).flatMap(([name, patterns]) => importRules(name, patterns)),
  { files: ['lab/**', 'loader/**'], rules: { 'no-console': 'error' } },
);
