/** `viewfold/testing`: given, when, then for views, on the real sandbox and under any test runner. */
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { componentOf } from '../../services/authoring/build/build-view.ts';
import type { TestEvent } from '../../services/authoring/testing/events.ts';
import { describeFailure, describeVerdict, testView } from '../../services/authoring/testing/test-view.ts';
import { compileComponent } from '../../services/sandbox/compile.ts';

export interface Metadata {
  type?: string;
  headers?: Record<string, string>;
  /** By default the first event is at the start of 2026, UTC, and each other a second after the one before. */
  timestamp?: number | Date;
}

/**
 * A view with a list of events. Each method leaves it unchanged, so scenarios can share a start.
 * Events and inputs that are strings or bytes are passed as they are, and all others as JSON.
 */
export interface Scenario {
  /** Adds events that set the scene. */
  given(...events: unknown[]): Scenario;
  /** Adds the events that the test is about. */
  when(...events: unknown[]): Scenario;
  /**
   * Asserts the answer to a query, and that neither queries nor restores along the way change it.
   * The answer is compared as bytes if `expected` is a Uint8Array, and otherwise as `query` returns it.
   */
  thenAnswers(input: unknown, expected: unknown): Promise<void>;
  /** Asserts that the last event, and none before it, fails with a message that has this text or pattern. */
  thenFails(message: string | RegExp): Promise<void>;
  /** The answer, for assertions of your own: parsed if it is JSON, and otherwise text. It is checked likewise. */
  query(input?: unknown): Promise<unknown>;
}

class DescribedEvent {
  constructor(
    readonly body: unknown,
    readonly metadata: Metadata,
  ) {}
}

/** An event with a type, headers or a time. */
export const event = (body: unknown, metadata: Metadata): object => new DescribedEvent(body, metadata);

/** Builds a view as `viewfold view build` would, or takes a component. That takes seconds, so do it once. */
export async function loadView(source: string | URL | Uint8Array): Promise<Scenario> {
  const path = source instanceof URL ? fileURLToPath(source) : source;
  return scenario(await compileComponent(typeof path === 'string' ? await componentOf(path) : path), []);
}

const auditPoints = 8;

function scenario(program: Uint8Array, events: TestEvent[]): Scenario {
  const add = (...more: unknown[]) =>
    scenario(program, [...events, ...more.map((one, index) => testEventOf(one, events.length + index + 1))]);

  async function answerTo(input: unknown): Promise<Buffer> {
    const { answers, failure, verdict } = await testView(program, {
      events,
      queries: [bytesOf(input)],
      points: auditPoints,
      onOutput: ({ sequence, text }) => console.error(`[${sequence}] ${text}`),
    });
    if (failure) assert.fail(describeFailure(failure));
    const answer = answers[0]!;
    if ('failure' in answer) assert.fail(describeFailure(answer.failure));
    if (!verdict!.deterministic) assert.fail(describeVerdict(verdict!));
    return answer.output;
  }

  return {
    given: add,
    when: add,
    query: async (input) => valueOf(await answerTo(input)),
    async thenAnswers(input, expected) {
      const answer = await answerTo(input);
      if (expected instanceof Uint8Array) assert.deepEqual(new Uint8Array(answer), new Uint8Array(expected));
      else assert.deepEqual(valueOf(answer), expected);
    },
    async thenFails(message) {
      const { failure } = await testView(program, { events, queries: [], points: 0, onOutput() {} });
      if (!failure) assert.fail('The view applied every event, but the last one was expected to fail.');
      const description = describeFailure(failure);
      if (failure.call !== 'append' || failure.sequence !== events.length)
        assert.fail(`Only the last event was expected to fail. ${description}`);
      const fits =
        typeof message === 'string'
          ? failure.message.includes(message)
          : failure.message.search(message) >= 0;
      if (!fits) assert.fail(`The failure was expected to say ${String(message)}. ${description}`);
    },
  };
}

function testEventOf(given: unknown, sequence: number): TestEvent {
  const { body, metadata } = given instanceof DescribedEvent ? given : new DescribedEvent(given, {});
  const { type, headers, timestamp } = metadata;
  return { body: bytesOf(body), type, headers, timestamp: timestamp?.valueOf(), place: `event ${sequence}` };
}

function bytesOf(value: unknown): Uint8Array {
  if (value instanceof Uint8Array) return value;
  return Buffer.from(typeof value === 'string' ? value : (JSON.stringify(value) ?? ''));
}

function valueOf(answer: Buffer): unknown {
  try {
    return JSON.parse(answer.toString());
  } catch {
    return answer.toString();
  }
}
