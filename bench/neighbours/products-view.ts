// A catalogue by `sku`. An event or a query that is not JSON makes it throw.
import { defineView } from 'viewfold/view';

type Product = { sku: number };

export default defineView<Map<number, Product>, Product, Product>({
  initial: new Map(),
  apply: (products, { json }) => void products.set(json.sku, json),
  query: (products, { json }) => products.get(json.sku),
});
