/** Makes an object ready to load: name, flags and parameters. The kernel is not touched. */
import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { CwndError } from '../base/errors.js';
import type { Image } from '../btf/image.js';
import { cString } from '../native/libc.js';
import { openAlgorithm } from './catalogue.js';
import { harmWith, readDeclarations, unreadWith, type Parameter } from './declarations.js';
import type { Values } from './fields.js';
import type { Manifest } from './manifest.js';
import { checkName, PREFIX } from './names.js';
import { readParams, writeParams, type Settings } from './params.js';
import { chooseTable, TABLE_KEY } from './table.js';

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
  unread?: string[];
  /** The struct_ops variable to register. */
  table: string;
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

/** Changes the bytes of `image`. */
export function prepareImage(image: Image, options: AttachOptions): Prepared {
  const declarations = readDeclarations(image.btf);
  // An algorithm that is built on cwnd.h has one table, and may have a parameter of this name.
  const { [TABLE_KEY]: named, ...others } = options.params ?? {};
  const [wanted, settings] = declarations
    ? [undefined, options.params ?? {}]
    : [named?.toString(), others];
  const digest = createHash('sha256')
    .update(image.bytes)
    .update(wanted ?? '')
    .digest('hex');
  const algorithm = (
    declarations?.algorithm ?? basename(image.label).replace(/(\.bpf)?\.[oc]$/, '')
  ).slice(0, 64);

  const declared = declarations?.params ?? [];
  const store = (param: Parameter): Buffer => image.variable(param.name);
  const given = writeParams(
    declarations ?? { algorithm, params: [], refusals: [] },
    store,
    settings,
  );
  const params = readParams(declared, store);

  const table = chooseTable(image, params, wanted);
  const nameBytes = tableMember(image, table, 'name');
  const name = checkName(options.as ?? (cString(nameBytes) || PREFIX + algorithm));

  if (options.allowUnprivileged || options.default) allowAnyone(image, table);
  const manifest = { algorithm, digest, allow_unprivileged: options.allowUnprivileged ?? false };
  const warnings = { ...harmWith(declarations, params), ...unreadWith(given, params) };
  return { image, name, manifest, params, declared, ...warnings, table };
}

export function prepare(source: string, options: AttachOptions): Prepared {
  return prepareImage(openAlgorithm(source), options);
}
