from validation import page

page.write()
