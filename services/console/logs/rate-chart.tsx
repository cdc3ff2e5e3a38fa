import { useMemo, useState } from 'preact/hooks';
import type { Log } from '../sdk.ts';
import { useLoad } from '../state/loading.ts';
import { Chart } from '../ui/chart.tsx';
import { Choice } from '../ui/fields.tsx';
import { Problem } from '../ui/notices.tsx';
import { Card } from '../ui/page.tsx';
import { RateHistory, rateSlots } from './rate.ts';

const spanSecs = { '2 min': 120, '1 hour': 3_600, '1 day': 86_400 };
const spans = Object.keys(spanSecs) as (keyof typeof spanSecs)[];

export function RateChart({ log }: { log: Log }) {
  const [span, setSpan] = useState(spans[0]!);
  const history = useMemo(() => new RateHistory(log, (1000 * spanSecs[span]) / rateSlots), [span]);
  const { value = [], error } = useLoad((signal) => history.points(Date.now(), signal), [history], 2_000);
  return (
    <Card
      title="Append rate"
      actions={
        <Choice label="Span" value={span} options={spans.map((each) => [each, each])} onChange={setSpan} />
      }
    >
      {value.length === 0 && <Problem error={error} />}
      <Chart
        points={value}
        slots={rateSlots}
        unit="events/s"
        calm="No appends in this time"
        start={`${span} ago`}
      />
    </Card>
  );
}
