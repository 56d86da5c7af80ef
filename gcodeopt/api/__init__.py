"""One public function a command. Each joins the layers below it, and neither prints nor exits."""
