import type { ComponentChildren } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ListOptions } from '../sdk.ts';
import { useLoad } from '../state/loading.ts';
import { address, useShared } from '../state/navigation.ts';
import { Icon } from './icon.tsx';
import { Empty, Shown } from './page.tsx';
import { Table, type Column } from './table.tsx';

const pageItems = 50;

interface ListingProps<Row> {
  /** In the plural. */
  what: string;
  list: (options: ListOptions) => Promise<Row[]>;
  /** A name or an id, which the next page starts after. */
  keyOf: (row: Row) => string;
  columns: Column<Row>[];
  empty: ComponentChildren;
  actions?: ComponentChildren;
}

/** One of the API's lists: searched by the start of a name, paged, and kept current. */
export function Listing<Row>({ what, list, keyOf, columns, empty, actions }: ListingProps<Row>) {
  const { params, visit } = address.value;
  const [prefix, setPrefix] = useState(params.search ?? '');
  const [starts, setStarts] = useState<string[]>([]);
  const startAfter = starts.at(-1);
  useEffect(() => setPrefix(params.search ?? ''), [visit]);
  useShared({ search: prefix });
  const loaded = useLoad(
    async (signal) => {
      const rows = await list({ prefix: prefix || undefined, startAfter, limit: pageItems + 1, signal });
      return { rows: rows.slice(0, pageItems), more: rows.length > pageItems, all: !prefix && !startAfter };
    },
    [prefix, startAfter],
    3_000,
  );
  if (loaded.value?.all && loaded.value.rows.length === 0 && !loaded.error)
    return <div class="card">{empty}</div>;
  return (
    <div class="card">
      <div class="card-head">
        <label class="search">
          <Icon name="search" />
          <input
            type="search"
            aria-label={`Search ${what}`}
            placeholder={`Search ${what}`}
            value={prefix}
            onInput={({ currentTarget }) => {
              setPrefix(currentTarget.value);
              setStarts([]);
            }}
          />
          <kbd aria-hidden="true">/</kbd>
        </label>
        <div class="row">{actions}</div>
      </div>
      <Shown loaded={loaded}>
        {({ rows, more }) => (
          <>
            {rows.length > 0 ? (
              <Table rows={rows} keyOf={keyOf} columns={columns} />
            ) : (
              <Empty icon="search" title={`No ${what} match`}>
                <p>The search goes by the start of a name, and minds capitals.</p>
              </Empty>
            )}
            {(more || startAfter) && (
              <div class="card-foot">
                <button class="button" disabled={!startAfter} onClick={() => setStarts(starts.slice(0, -1))}>
                  Previous
                </button>
                <button
                  class="button"
                  disabled={!more}
                  onClick={() => setStarts([...starts, keyOf(rows.at(-1)!)])}
                >
                  Next
                </button>
              </div>
            )}
          </>
        )}
      </Shown>
    </div>
  );
}
