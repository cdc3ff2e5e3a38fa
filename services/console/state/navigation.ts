import { useEffect } from 'preact/hooks';
import { hrefOf, parseAddress, type Address, type Params } from '../text/address.ts';
import { Store } from './store.ts';

/** `visit` goes up whenever someone goes to an address. */
export const address = new Store<Address & { visit: number }>({ path: [], params: {}, visit: 0 });

/** A fragment like `#key=…` signs in. It leaves the address bar before anything else happens. */
export function followAddress(onKey: (key: string) => void): void {
  const read = () => {
    const key = /^#key=(.+)/.exec(location.hash)?.[1];
    if (key) {
      history.replaceState(null, '', '#/');
      onKey(key);
    }
    address.set({ ...parseAddress(location.hash), visit: address.value.visit + 1 });
  };
  addEventListener('hashchange', read);
  read();
}

export function go(path: string[], params?: Params): void {
  location.hash = hrefOf(path, params);
}

/** Keeps a page's state in its address, so that it can be shared, without adding to the history. */
export function useShared(params: Params): void {
  const href = hrefOf(address.value.path, params);
  useEffect(() => {
    const from = location.hash;
    // Browsers limit how often the address may change, and a slider would pass that.
    const timer = setTimeout(() => location.hash === from && history.replaceState(null, '', href), 200);
    return () => clearTimeout(timer);
  }, [href]);
}
