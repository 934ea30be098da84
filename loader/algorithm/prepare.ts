/** Makes an object ready to load: name, flags and parameters. The kernel is not touched. */
import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { CwndError } from '../base/errors.js';
import { Kind } from '../btf/btf.js';
import type { Image } from '../btf/image.js';
import { cString } from '../native/libc.js';
import { openAlgorithm } from './catalogue.js';
import { harmWith, readDeclarations, type Parameter } from './declarations.js';
import { holds, type Values } from './fields.js';
import type { Manifest } from './manifest.js';
import { checkName, PREFIX } from './names.js';
import { readParams, writeParams, type Settings } from './params.js';

const TCP_CONG_NON_RESTRICTED = 1;

export interface AttachOptions {
  /** The kernel name. The default is the algorithm's, after "bpf_". */
  as?: string | undefined;
  params?: Settings | undefined;
  /** Make it the namespace's default. As with any default, every user may then select it. */
  default?: boolean | undefined;
  /** Let sockets without CAP_NET_ADMIN select it. */
  allowUnprivileged?: boolean | undefined;
  /** Replace another build or other settings under the same name, keeping its connections. */
  replace?: boolean | undefined;
  /** A cgroup, such as "/", whose programs may set its parameters with setsockopt. */
  socketOptions?: string | undefined;
  /** The namespace for `default`: a name or a path. */
  netns?: string | undefined;
}

export interface Prepared {
  image: Image;
  name: string;
  manifest: Manifest;
  params: Values;
  declared: Parameter[];
  harm?: string;
  /** The struct_ops variable to register, and the object's other ones. */
  table: string;
  otherTables: string[];
}

/** The object's tables. Of several, the one to use is the last whose WITH condition holds. */
function chooseTable(image: Image, params: Values): Pick<Prepared, 'table' | 'otherTables'> {
  const { btf, label } = image;
  const tables = image.variables
    .filter(({ section }) => section === '.struct_ops')
    .filter(({ name }) => image.layoutOf(name).struct.name === 'tcp_congestion_ops')
    .map(({ name }) => ({ name, when: btf.tags(btf.find(Kind.variable, name)?.id ?? 0).with }));
  const plain = tables.filter(({ when }) => when === undefined);
  const chosen = tables.find(({ when }) => when !== undefined && holds(when, params)) ?? plain[0];
  if (!chosen || plain.length > 1) {
    throw new CwndError('invalid', `${label} has ${tables.length} tcp_congestion_ops tables`, {
      cure: 'It needs exactly one, in SEC(".struct_ops"). A link would end with this command.',
    });
  }
  const otherTables = tables.filter((table) => table !== chosen).map(({ name }) => name);
  return { table: chosen.name, otherTables };
}

function tableMember(image: Image, table: string, member: string): Buffer {
  const layout = image.layoutOf(table);
  if (!image.btf.member(layout.struct, member)) {
    throw new CwndError('invalid', `the table in ${image.label} has no member "${member}"`, {
      cure: 'Add it to the declaration of struct tcp_congestion_ops.',
    });
  }
  return layout.slice(image.variable(table), member);
}

/** The kernel sets this flag on the initial namespace's default, and demands it of any other's. */
export function allowAnyone(image: Image, table: string): void {
  const flags = tableMember(image, table, 'flags');
  flags.writeUInt32LE(flags.readUInt32LE() | TCP_CONG_NON_RESTRICTED);
}

/** The kernel refuses a table without these, and says only EINVAL. */
function checkCallbacks(image: Image, table: string): void {
  const has = (member: string): boolean => {
    const found = image.btf.member(image.layoutOf(table).struct, member);
    return found !== undefined && image.pointers(table).has(found.offset);
  };
  const missing = [['ssthresh'], ['undo_cwnd'], ['cong_avoid', 'cong_control']].find(
    (any) => !any.some(has),
  );
  if (!missing) return;
  throw new CwndError(
    'invalid',
    `${image.label} lacks the required callback ${missing.join(' or ')}`,
    {
      cure: 'Add it to the tcp_congestion_ops table.',
    },
  );
}

/** Changes the bytes of `image`. */
export function prepareImage(image: Image, options: AttachOptions): Prepared {
  const digest = createHash('sha256').update(image.bytes).digest('hex');
  const declarations = readDeclarations(image.btf);
  const algorithm = (
    declarations?.algorithm ?? basename(image.label).replace(/(\.bpf)?\.[oc]$/, '')
  ).slice(0, 64);

  const declared = declarations?.params ?? [];
  const store = (param: Parameter): Buffer => image.variable(param.name);
  writeParams(declarations ?? { algorithm, params: [], refusals: [] }, store, options.params ?? {});
  const params = readParams(declared, store);

  const tables = chooseTable(image, params);
  checkCallbacks(image, tables.table);
  const nameBytes = tableMember(image, tables.table, 'name');
  const name = checkName(options.as ?? (cString(nameBytes) || PREFIX + algorithm));

  if (options.allowUnprivileged || options.default) allowAnyone(image, tables.table);
  const manifest = { algorithm, digest, allow_unprivileged: options.allowUnprivileged ?? false };
  return { image, name, manifest, params, declared, ...harmWith(declarations, params), ...tables };
}

export function prepare(source: string, options: AttachOptions): Prepared {
  return prepareImage(openAlgorithm(source), options);
}
