/** A view that keeps things in its state or beside it, as each event's type says. */
import { defineView } from 'viewfold/view';

const beside = { votes: new Map<string, number>(), seen: new Set<string>(), buried: 0 };

const count = (votes: Map<string, number>, name: string) => void votes.set(name, (votes.get(name) ?? 0) + 1);

export default defineView({
  initial: { n: 0, buried: 0, votes: new Map<string, number>(), pages: [] as string[] },
  apply(state, { type = '', text, sequence }) {
    const has = (word: string) => type.split('.').includes(word);
    if (text === 'trap') throw new Error('told to trap');
    if (has('strict') && beside.seen.has(`${sequence % 6}`)) throw new Error('seen before');
    if (has('strict')) beside.seen.add(`${sequence % 6}`);
    if (has('once') && beside.seen.has(text)) return;
    if (has('once')) beside.seen.add(text);
    if (has('count')) state.n++;
    if (has('vote')) count(has('beside') ? beside.votes : state.votes, text);
    if (has('bury')) (has('beside') ? beside : state).buried++;
    if (has('page')) state.pages.push(text.padEnd(100_000, '.'));
  },
  query(state, { text }) {
    if (text === '') return state.n;
    if (text === 'bump') return state.n++;
    if (text === 'open sesame') return state.buried + beside.buried;
    if (text === 'pages') return state.pages.length;
    const name = text.startsWith('{') ? JSON.parse(text).name.trim() : text;
    return state.votes.get(name) ?? beside.votes.get(name) ?? 0;
  },
});
