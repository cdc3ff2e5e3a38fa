/** The parts that pages are laid out with. */
import type { ComponentChildren } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Loaded } from '../state/loading.ts';
import { hrefOf } from '../text/address.ts';
import { Icon, type IconName } from './icon.tsx';
import { Problem } from './notices.tsx';

interface Titled {
  title: string;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

interface PageProps extends Titled {
  /** The pages above this one. */
  trail?: [label: string, path: string[]][];
  about?: string;
  badges?: ComponentChildren;
}

export function Page({ title, trail, about, badges, actions, children }: PageProps) {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = `${title} · Viewfold`;
    // No page is loaded, so nothing else tells a screen reader or the keyboard of the move.
    heading.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [title]);
  return (
    <>
      <div class="page-head">
        <div>
          {trail && (
            <nav class="trail" aria-label="Breadcrumb">
              {trail.map(([label, path]) => (
                <a href={hrefOf(path)}>{label}</a>
              ))}
            </nav>
          )}
          <div class="row">
            <h1 ref={heading} tabIndex={-1}>
              {title}
            </h1>
            {badges}
          </div>
          {about && <p class="muted">{about}</p>}
        </div>
        <div class="row">{actions}</div>
      </div>
      {children}
    </>
  );
}

export function Card({ title, actions, children }: Titled) {
  return (
    <section class="card" aria-label={title}>
      <div class="card-head">
        <h2>{title}</h2>
        <div class="row">{actions}</div>
      </div>
      {children}
    </section>
  );
}

/** Says what is missing, and what to do next. */
export function Empty({ icon, title, children }: Titled & { icon: IconName }) {
  return (
    <div class="empty">
      <Icon name={icon} />
      <p class="empty-title">{title}</p>
      {children}
    </div>
  );
}

export function Shown<T>({
  loaded,
  children,
}: {
  loaded: Loaded<T>;
  children: (value: T) => ComponentChildren;
}) {
  const { value, error } = loaded;
  return (
    <>
      <Problem error={error} />
      {value !== undefined ? children(value) : !error && <p class="loading">Loading…</p>}
    </>
  );
}

export function Facts({ facts }: { facts: Record<string, ComponentChildren> }) {
  return (
    <dl class="facts">
      {Object.entries(facts).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export type Tone = 'good' | 'warn' | 'bad' | 'accent' | 'plain';

export function Badge({ tone = 'plain', children }: { tone?: Tone; children: ComponentChildren }) {
  return <span class={`badge ${tone}`}>{children}</span>;
}

/** A line of a card that says how something stands, beside the buttons that change it. */
export function Setting({ title, about, children }: Titled & { about: string }) {
  return (
    <div class="setting">
      <div>
        <h3>{title}</h3>
        <p class="muted">{about}</p>
      </div>
      <div class="row">{children}</div>
    </div>
  );
}
