# Varnish's built-in rules cache these responses as they are. The first of two in a row only passes.
vcl 4.1;

backend origin {
  .host = "{{originHost}}";
  .port = "{{originPort}}";
  {{originLimit}}
}

sub vcl_recv {
  if ({{passes}}) {
    return (pass);
  }
}
