/** BTF is decoded as it is asked for, so damage to a user's object would show later, as a bug of ours. */
import { CwndError } from '../base/errors.js';
import type { Image } from '../btf/image.js';
import { readDeclarations } from './declarations.js';
import { allTables } from './table.js';

/** Reads all that will be asked of the object: its declarations, parameters and tables. */
function readThrough(image: Image): void {
  for (const { name } of readDeclarations(image.btf)?.params ?? [])
    image.variable(name).readUInt32LE();
  for (const { name, bytes } of allTables(image)) {
    for (const { typeId, offset } of image.btf.members(image.layoutOf(name).struct))
      if (offset + image.btf.sizeOf(typeId) > bytes.length)
        throw new RangeError(`a member of ${name} is outside it`);
  }
}

export function checkIntact(image: Image): Image {
  try {
    readThrough(image);
    return image;
  } catch (cause) {
    throw new CwndError('invalid', `${image.label} is damaged`, { cure: 'Build it again.', cause });
  }
}
