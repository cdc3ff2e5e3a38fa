import { type Body, defineView, type Event } from 'viewfold/view';

/** Adds or replaces a document. One without text is removed. */
interface Change {
  id: string;
  text?: string;
}

/** In lower case and without accents. */
const wordsOf = (text: string) =>
  text
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .toLowerCase()
    .match(/[\p{L}\p{M}\p{N}]+/gu) ?? [];

// The usual parameters of BM25: how soon a repeated word stops counting, and how much length counts against.
const saturation = 1.2;
const lengthWeight = 0.75;

export default defineView({
  initial: {
    documents: new Map<string, string[]>(),
    /** For each word, how often each document has it. */
    postings: new Map<string, Map<string, number>>(),
    totalWords: 0,
  },

  apply(state, { json: { id, text } }: Event<Change>) {
    const { documents, postings } = state;
    if (typeof id !== 'string') throw new Error('a document needs an id');
    for (const word of documents.get(id) ?? []) {
      postings.get(word)?.delete(id);
      if (postings.get(word)?.size === 0) postings.delete(word);
      state.totalWords--;
    }
    documents.delete(id);
    if (!text) return;

    const words = wordsOf(text);
    documents.set(id, words);
    state.totalWords += words.length;
    for (const word of words) {
      const counts = postings.get(word) ?? new Map<string, number>();
      postings.set(word, counts.set(id, (counts.get(id) ?? 0) + 1));
    }
  },

  query({ documents, postings, totalWords }, { text }: Body) {
    const scores = new Map<string, number>();
    for (const word of new Set(wordsOf(text))) {
      const counts = postings.get(word) ?? new Map<string, number>();
      const rarity = Math.log(1 + (documents.size - counts.size + 0.5) / (counts.size + 0.5));
      for (const [id, count] of counts) {
        const length = (documents.get(id)!.length * documents.size) / totalWords;
        const damping = saturation * (1 - lengthWeight + lengthWeight * length);
        scores.set(id, (scores.get(id) ?? 0) + (rarity * count * (saturation + 1)) / (count + damping));
      }
    }
    const best = [...scores].sort(([, a], [, b]) => b - a).slice(0, 10);
    return { total: scores.size, hits: best.map(([id, score]) => ({ id, score: Number(score.toFixed(3)) })) };
  },
});
