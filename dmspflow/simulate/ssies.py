from dmspflow.simulate.span import DemoFiles

FILES: DemoFiles = ()
