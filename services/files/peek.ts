export interface Peeked<Chunk> {
  head: Chunk[];
  /** The head is all there is. */
  whole: boolean;
  /** From the start again. */
  all: AsyncGenerator<Chunk, void>;
}

/** Reads ahead no further than it must, since a pipe may be slow. */
export async function peek<Chunk>(
  chunks: AsyncIterable<Chunk>,
  isEnough: (head: Chunk[]) => boolean,
): Promise<Peeked<Chunk>> {
  const source = chunks[Symbol.asyncIterator]();
  const head: Chunk[] = [];
  let whole = false;
  while (!whole && (head.length === 0 || !isEnough(head))) {
    const next = await source.next();
    if (next.done) whole = true;
    else head.push(next.value);
  }
  async function* all() {
    yield* head;
    if (!whole) yield* { [Symbol.asyncIterator]: () => source };
  }
  return { head, whole, all: all() };
}
