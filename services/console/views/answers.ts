import { useEffect, useRef, useState } from 'preact/hooks';
import type { Answer, View } from '../sdk.ts';
import { pause, useWork } from '../state/loading.ts';
import { hasCode } from '../text/problems.ts';

export interface Question {
  input: string;
  /** A sequence in the past. */
  at?: number;
  live: boolean;
  /** Changes whenever it should be asked afresh. */
  turn: string;
}

export interface Answers {
  answer?: Answer;
  /** The answer to the same input that was shown before. */
  before?: Answer;
  input?: string;
  error?: unknown;
}

/** A live answer is drawn at most this often. */
const drawMs = 100;

export function useAnswers(view: View, { input, at, live, turn }: Question): Answers {
  const [answers, setAnswers] = useState<Answers>({});
  const fail = (error: unknown) => setAnswers((last) => ({ ...(last.input === input && last), error }));
  const show = (answer: Answer) =>
    setAnswers((last) => {
      if (last.input !== input) return { input, answer };
      return { input, answer, before: last.answer?.sequence === answer.sequence ? last.before : last.answer };
    });

  // `after: 0` takes the answer as it stands, which a failed or paused view has too.
  useWork(
    async (signal) => {
      if (!live) return;
      let [newest, timer] = [undefined as Answer | undefined, 0];
      const draw = () => {
        timer = newest && !signal.aborted ? setTimeout(draw, drawMs) : 0;
        if (timer) show(newest!);
        newest = undefined;
      };
      while (!signal.aborted) {
        try {
          // Taken as fast as they come, or they would queue up in the connection.
          for await (newest of view.watch(input, { after: 0, signal })) if (!timer) draw();
        } catch (error) {
          signal.throwIfAborted();
          // The page shows a failed view elsewhere, and `turn` changes once it goes on.
          if (hasCode(error, 'view_failed')) return view.query(input, { after: 0, signal }).then(show, fail);
          fail(error);
          // A query that traps costs a rebuild each time.
          if (!hasCode(error, 'unavailable', 'connection_failed', 'view_behind', 'rate_limited')) return;
          await pause(3_000);
        }
      }
    },
    [input, live, turn],
  );

  // The server answers about the past one at a time. So a moving slider waits for each, and then asks where it is.
  const line = useRef({ last: Promise.resolve(), live });
  line.current.live = live;
  useEffect(() => {
    let wanted = !live;
    const ask = async () => {
      if (!wanted) return;
      await view.query(input, at === undefined ? { after: 0 } : { at }).then(
        (answer) => line.current.live || show(answer),
        (error: unknown) => wanted && fail(error),
      );
    };
    line.current.last = line.current.last.then(ask);
    return () => void (wanted = false);
  }, [input, at, live, turn]);

  return answers;
}
