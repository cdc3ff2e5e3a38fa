import { test } from 'vitest';
import { assertSound } from '../../schemas/soundness.ts';

test('no value refutes a proof of compatibility, over many pairs of schemas', () => assertSound(2_500));
