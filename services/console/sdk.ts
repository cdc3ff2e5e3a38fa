/** All that the console knows of Viewfold. */
export * from '../../sdk/typescript/index.ts';
