import type { Head } from './frame.ts';

export function extensionOf({ extensions }: Head, tag: number): Uint8Array | undefined {
  return extensions.find(([other]) => other === tag)?.[1];
}

/** The value is copied, because a head would keep a whole pooled buffer alive. */
export function withExtension(head: Head, tag: number, value: Uint8Array): Head {
  const others = head.extensions.filter(([other]) => other !== tag);
  return { ...head, extensions: [...others, [tag, new Uint8Array(value)]] };
}
