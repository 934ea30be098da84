/** What the scripts in completions/ call, with the words up to the cursor. */
import type { Command } from 'commander';
import { choicesAt } from '../completion/position.js';
import { FILES } from '../completion/values.js';
import { printLines } from '../terminal/output.js';
import { asText } from '../terminal/text.js';

/** A shell puts a choice on the command line as it is, and anyone may have named a namespace. */
const PLAIN_WORD = /^[\w.+:=@/-]+$/;

export function run(words: string[], _: unknown, command: Command): void {
  const typed = words.at(-1) ?? '';
  printLines(
    choicesAt(command.parent ?? command, words.slice(0, -1), typed)
      .filter((choice) => choice === FILES || choice.word.startsWith(typed))
      .filter(({ word }) => PLAIN_WORD.test(word))
      .map(({ word, help }) => (help ? `${word}\t${asText(help)}` : word)),
  );
}
