import js from '@eslint/js';
import tseslint from 'typescript-eslint';

const source = ['loader/**/*.ts', 'lab/**/*.ts', 'cli/**/*.ts', 'bench/**/*.ts'];
const ffi = { name: 'koffi', message: 'Only loader/native/ffi.ts knows the FFI library.' };
const forbid = (...layers) => ({
  'no-restricted-imports': [
    'error',
    {
      paths: [ffi],
      patterns: layers.map((layer) => ({
        group: [`**/${layer}/**`],
        message: 'Imports run one way: cli, lab, loader.',
      })),
    },
  ],
});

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
  { files: ['cli/**', 'bench/**'], rules: forbid() },
  { files: ['lab/**'], rules: { ...forbid('cli'), 'no-console': 'error' } },
  { files: ['loader/**'], rules: { ...forbid('cli', 'lab'), 'no-console': 'error' } },
  { files: ['loader/native/ffi.ts'], rules: { 'no-restricted-imports': 'off' } },
);
