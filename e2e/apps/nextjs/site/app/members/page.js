export default function Members() {
  return <h1>for members</h1>;
}
