name: health checks are no clicks
pipeline: clicks
values: {campaign: summer}
given:
  clicks: [{id: 1, page: /shop}, {id: 2, page: /health}]
expect:
  labelled: [{id: 1, campaign: summer}]
