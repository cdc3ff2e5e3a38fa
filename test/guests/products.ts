/** A map that grows large, and that malformed events and queries make throw. */
import { defineView, type Body, type Event } from 'viewfold/view';

interface Product {
  sku: number;
  /** Makes this many products of one event, or a string, buffer or array of this length. */
  many?: number;
  text?: number;
  bytes?: number;
  numbers?: number;
  once?: boolean;
}

export default defineView({
  initial() {
    console.log('started');
    return new Map<number, unknown>();
  },

  apply(products, event: Event<Product>) {
    // First, so that an event that fails halfway would show.
    products.set(-1, event.sequence);
    const { sku, many = 0, text, bytes, numbers, once } = event.json;
    if (once && products.has(sku)) throw new Error(`product ${sku} exists`);
    if (text) products.set(sku, String(sku).padEnd(text, '.'));
    else if (bytes) products.set(sku, new Uint8Array(bytes).fill(sku));
    else if (numbers)
      products.set(
        sku,
        Array.from({ length: numbers }, (_, index) => index / 7),
      );
    else products.set(sku, event.json);
    for (let next = sku + 1; next < sku + many; next++)
      products.set(next, { sku: next, shop: 7, price: 250, tags: [3, 4] });
  },

  query(products, input: Body<{ sku: number; plant?: boolean }>) {
    if (input.json.plant) products.set(input.json.sku, 'planted by a query');
    const product = products.get(input.json.sku) as ArrayLike<unknown> | undefined;
    return product?.length ? [product.length, product[product.length - 1]] : product;
  },
});
